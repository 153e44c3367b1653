# etcd's key-value API through its JSON gateway. Every request is linearizable.
# Keys and values are Base64, and the gateway leaves out a field that is zero or false.
name: etcd
clients: 3
wire: {protocol: http}
unknown: {outputs: [unavailable!], after: 500ms}

vars:
  data: {}
  serializable: false   # such a read may be stale

params:
  key: [a, b]
  value: [x, y, z]
  expected: [x, y, z]

inputs:
  put: {request: POST /v3/kv/put, json: &entry {key: "{{base64(key)}}", value: "{{base64(value)}}"}}
  range: {request: POST /v3/kv/range, json: {key: "{{base64(key)}}", serializable: "{{serializable}}"}}
  delete: {request: POST /v3/kv/deleterange, json: {key: "{{base64(key)}}"}}
  swap:
    request: POST /v3/kv/txn
    json:
      compare: [{key: "{{base64(key)}}", target: VALUE, result: EQUAL, value: "{{base64(expected)}}"}]
      success: [{request_put: *entry}]

outputs:
  found: {status: 200, json: {$.count: "1", name: "$.kvs[0].key", got: "$.kvs[0].value"}}
  deleted: {status: 200, json: {$.deleted: "1"}}
  swapped: {status: 200, json: {$.succeeded: true}}
  bare: {status: 200, absent: [$.kvs, $.count, $.deleted, $.succeeded, $.error]}
  unavailable: {status: [408, 5xx]}

initial: up
states:
  up:
    put?: {reply: bare!, do: {"data[key]": value}}
    range?:
      - {if: key in data, reply: "found!(base64(key), base64(data[key]))"}
      - {if: else, reply: bare!}
    delete?:
      - {if: key in data, reply: deleted!, do: {"data[key]": null}}
      - {if: else, reply: bare!}
    swap?:
      - {if: "key in data && data[key] == expected", reply: swapped!, do: {"data[key]": value}}
      - {if: else, reply: bare!}
