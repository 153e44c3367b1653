# Every key of a specification.
name: everything
connections: {main: open, side: closed}
unspecified_inputs: ignore
wire: {newline: crlf, framing: {length: {size: 2, offset: 1, endian: little, adjust: -1}}, ignore: ["^PING"], prompt: "^> "}
vars: {seen: {}, total: 0, password: none}
params: {key: [a, b], amount: 0..1}
inputs:
  add: {send: "ADD {{key}} {{amount}} {{job}}"}
  drop: {hex: "01 'D' {{old}} {{total | u16le}}", params: {old: {from: seen}}}
  join: {via: side, open: true, send: "AUTH {{password}}"}
  leave: {via: side, close: true}
outputs:
  sum: {text: "SUM {{n}}", params: {n: int}}
  error: {match: "^ERR (?<why>.*)"}
  dropped: {hex: "02 ?? {{code | u8}} *"}
  welcome: {via: side, json: {$.ok: true, id: $.id}}
  gone: {closed: true}
initial: alone
states:
  alone:
    quiescence: 200ms
    join?: {reply: welcome!, to: joined}
    delta: alone
  joined:
    response: 1.5s
    leave?: [alone, leaving]
  leaving:
    tau: alone
    gone!: dead
  dead: {}
shared:
  alone, joined:
    add?:
      - {if: total < 2, reply: sum!(total + amount), do: {total: n, "seen[key]": true}}
      - {if: else, reply: [[error!(_), gone!]]}
    drop?: {reply: [{dropped!: code == 0}, delta], do: {"seen[old]": null}}
