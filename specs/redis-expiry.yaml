# Keys that expire in Redis, after its reference for SET, PEXPIRE and PERSIST.
name: redis-expiry
wire: {protocol: resp}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y]
  ms: [200, 400]

inputs:
  set: {send: "SET {{key}} {{value}}"}
  set_px: {send: "SET {{key}} {{value}} PX {{ms}}"}
  pexpire: {send: "PEXPIRE {{key}} {{ms}}"}
  persist: {send: "PERSIST {{key}}"}
  get: {send: "GET {{key}}"}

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
