# A Redis primary with a replica. After a failover, the replica should have every write that the primary has
# acknowledged. Replication is asynchronous, so Redis does not promise that, and Joust shows how it goes wrong.
name: redis-failover
connections: [primary, replica]   # each goes to the node of its name
wire: {protocol: resp}
unknown: {after: 500ms}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y, z]

inputs:
  set: {via: primary, send: "SET {{key}} {{value}}"}
  promote: {via: replica, send: REPLICAOF NO ONE}
  get: {via: replica, send: "GET {{key}}"}

outputs:
  ok: {via: primary, text: +OK}
  promoted: {via: replica, text: +OK}
  found: {via: replica, text: "$1\r\n{{got}}"}
  nil: {via: replica, text: $-1}

initial: replicating
states:
  replicating:
    set?: {reply: ok!, do: {"data[key]": value}}
    promote?: {reply: promoted!, to: failed_over}
  failed_over:
    get?:
      - {if: key in data, reply: "found!(data[key])"}
      - {if: else, reply: nil!}
