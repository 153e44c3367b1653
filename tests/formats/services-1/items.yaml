wire: {protocol: http}
vars: {items: {}}
params:
  id: {match: "[a-c]"}
  item: {fields: {size: 0..9, tag: [x, y]}}
inputs:
  put: {request: "PUT /items/{{id}}", headers: {X-Tag: "{{item.tag}}"}, json: {size: "{{item.size}}"}}
  get: {request: GET /items, query: {id: "{{id}}"}}
  kill: {crash: kill}
outputs:
  saved: {status: [201, 204]}
  found: {status: 200, json: {got: $.size}, absent: [$.error]}
  missing: {status: 4xx}
initial: up
states:
  up:
    put?: {reply: saved!, do: {"items[id]": item.size}}
    get?: [{if: id in items, reply: "found!(items[id])"}, {if: else, reply: missing!}]
    kill?: up
