# What a REST service may do. A label that ends in ? is a request, and one that ends in ! a response.
name: items
wire: {protocol: http}
clients: 2             # each has a connection, and their requests overlap

vars:                  # what the service holds
  names: {}            # the name of each item
  versions: {}         # how often each was written
own:                   # what each client remembers
  seen: {}             # the version of each item that it last read

params:                # Joust picks from these
  id: [1, 2]
  name: [ant, bee]
  known: {from: seen}

inputs:
  put: {request: "PUT /items/{{id}}", json: {name: "{{name}}"}}
  get: {request: "GET /items/{{id}}"}
  rename: {request: "PATCH /items/{{known}}", headers: {If-Match: '"{{seen[known]}}"'}, json: {name: "{{name}}"}}

outputs:               # what is not named here, such as another header, may be anything
  item: {status: 200, headers: {ETag: '"{{version}}"'}, json: {got: $.name}, params: {version: int}}
  saved: {status: [201, 204]}
  missing: {status: 404}
  stale: {status: 412}

initial: up
states:
  up:
    put?:
      reply: saved!
      do: {"names[id]": name, "versions[id]": "versions[?id].orValue(0) + 1"}
    get?:
      - if: id in names
        reply: item!(versions[id], names[id])   # the values that its captures must have
        do: {"seen[id]": version}
      - {if: else, reply: missing!}
    rename?:           # only if no one has written since this client read
      - if: seen[known] == versions[known]
        reply: saved!
        do: {"names[known]": name, "versions[known]": "versions[known] + 1"}
      - {if: else, reply: stale!}
