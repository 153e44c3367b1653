# Redis with `appendfsync always`: each write that it has acknowledged survives SIGKILL.
# A write that is in flight at the kill may or may not have taken effect.
name: redis-durable
clients: 2
wire: {protocol: resp}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y]

inputs:
  set: {send: "SET {{key}} {{value}}"}
  del: {send: "DEL {{key}}"}
  get: {send: "GET {{key}}"}
  crash: {crash: kill}

outputs:
  ok: {text: "+OK"}
  number: {text: ":{{n}}", params: {n: int}}
  nil: {text: "$-1"}
  bulk: {text: "$1\r\n{{text}}"}

initial: up
states:
  up:
    set?: {reply: ok!, do: {"data[key]": value}}
    del?: {reply: "number!(key in data ? 1 : 0)", do: {"data[key]": null}}
    get?:
      - {if: key in data, reply: "bulk!(data[key])"}
      - {if: else, reply: nil!}
    crash?: up         # `data` stays as it is
