# One JSON file on a web server. Its status, a header and a field are judged.
wire: {protocol: http}
inputs:
  get: {request: GET /item}
outputs:
  item: {status: 200, headers: {ETag: "{{tag}}"}, json: {name: $.name}}
initial: up
states:
  up:
    get?: {reply: "item!(_, 'ant')"}
