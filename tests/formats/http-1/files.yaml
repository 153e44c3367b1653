wire: {protocol: http}
connections: [main, feed]
vars: {link: /files}
schemas:
  File: {type: object, required: [name]}
params:
  tags: {schema: {type: array, items: {enum: [a, b]}}}
inputs:
  upload: {request: POST /files, multipart: {note: hi, file: {filename: a.txt, type: text/plain, content: text}}}
  raw: {request: PUT /files/raw, hex: "00 ff"}
  search: {request: GET /files, query: {tag: "{{tags | each}}", sort: [name, size]}}
  follow: {request: "GET {{link | path}}"}
  watch: {via: feed, request: GET /events}
outputs:
  saved: {status: 201, headers: {Location: "{{place}}", Vary: [Accept, Cookie]}}
  file: {status: 200, schema: File, json: {names: "$.parts[*].name"}, params: {names: list}}
  opened: {via: feed, status: 200}
  tick: {via: feed, event: tick}
initial: up
states:
  up:
    upload?: {reply: saved!, do: {link: place}}
    raw?: {reply: saved!}
    search?: {reply: file!}
    follow?: {reply: file!}
    watch?: {reply: [opened!, tick!]}
