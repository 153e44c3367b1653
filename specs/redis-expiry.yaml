# Keys that expire in Redis, after its reference for SET, PEXPIRE and PERSIST.
name: redis-expiry
wire: {newline: crlf, framing: {counted: '^\$(?<length>\d+)'}}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y]
  ms: [200, 400]

inputs:
  set: {send: "*3\r\n$3\r\nSET\r\n$1\r\n{{key}}\r\n$1\r\n{{value}}"}
  set_px: {send: "*5\r\n$3\r\nSET\r\n$1\r\n{{key}}\r\n$1\r\n{{value}}\r\n$2\r\nPX\r\n$3\r\n{{ms}}"}
  pexpire: {send: "*3\r\n$7\r\nPEXPIRE\r\n$1\r\n{{key}}\r\n$3\r\n{{ms}}"}
  persist: {send: "*2\r\n$7\r\nPERSIST\r\n$1\r\n{{key}}"}
  get: {send: "*2\r\n$3\r\nGET\r\n$1\r\n{{key}}"}

outputs:
  ok: {text: "+OK"}
  yes: {text: ":1"}
  no: {text: ":0"}
  nil: {text: "$-1"}
  bulk: {text: "$1\r\n{{text}}"}

initial: up
states:
  up:
    set?: {reply: ok!, do: {"data[key]": value}, cancel: "expiry[key]"}
    set_px?: {reply: ok!, do: {"data[key]": value}, start: {"expiry[key]": ms}}
    pexpire?:
      - {if: key in data, reply: yes!, start: {"expiry[key]": ms}}
      - {if: else, reply: no!}
    persist?:
      - {if: key in expiry, reply: yes!, cancel: "expiry[key]"}
      - {if: else, reply: no!}
    get?:
      - {if: key in data, reply: "bulk!(data[key])"}
      - {if: else, reply: nil!}
    timeout expiry[key]: {do: {"data[key]": null}}
