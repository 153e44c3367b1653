# Redis with `appendfsync always`: each write that it has acknowledged survives SIGKILL.
# A write that is in flight at the kill may or may not have taken effect.
name: redis-durable
clients: 2
wire: {newline: crlf, framing: {counted: '^\$(?<length>\d+)'}}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y]

inputs:
  set: {send: "*3\r\n$3\r\nSET\r\n$1\r\n{{key}}\r\n$1\r\n{{value}}"}
  del: {send: "*2\r\n$3\r\nDEL\r\n$1\r\n{{key}}"}
  get: {send: "*2\r\n$3\r\nGET\r\n$1\r\n{{key}}"}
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
