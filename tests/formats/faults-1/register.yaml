name: register
clients: 3
unknown: {outputs: [unavailable!], after: 300ms}

vars:
  data: {}

params:
  key: [a, b]
  value: [x, y, z]

inputs:
  put: {send: "PUT {{key}} {{value}}"}
  get: {send: "GET {{key}}"}

outputs:
  ok: {text: OK}
  found: {text: "VALUE {{got}}"}
  none: {text: NONE}
  unavailable: {text: UNAVAILABLE}

initial: up
states:
  up:
    put?: {reply: ok!, do: {"data[key]": value}}
    get?:
      - {if: key in data, reply: "found!(data[key])"}
      - {if: else, reply: none!}
