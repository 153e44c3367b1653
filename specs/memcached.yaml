# memcached's text protocol, after doc/protocol.txt in its source.
name: memcached
wire:
  newline: crlf
  # A reply is one line, except that a VALUE line is followed by its data.
  framing: {regex: '\A(?<message>VALUE [^\r]*\r\n[^\r]*|[^V][^\r]*)\r\n'}

vars:
  items: {}
  tokens: {}           # the token that `gets` last gave for a key
  current: {}          # the keys that have not changed since then

params:
  key: [a, b]
  value: [x, "7", "99"]
  known: {from: tokens}
  length: int

inputs:
  set: {send: "set {{key}} 0 0 {{size(value)}}\r\n{{value}}"}
  add: {send: "add {{key}} 0 0 {{size(value)}}\r\n{{value}}"}
  cas: {send: "cas {{known}} 0 0 {{size(value)}} {{tokens[known]}}\r\n{{value}}"}
  get: {send: "get {{key}}"}
  gets: {send: "gets {{key}}"}
  delete: {send: "delete {{key}}"}
  incr: {send: "incr {{key}} 1"}
  nonsense: {send: no-such-command}

outputs:
  stored: {text: STORED}
  not_stored: {text: NOT_STORED}
  exists: {text: EXISTS}
  not_found: {text: NOT_FOUND}
  deleted: {text: DELETED}
  end: {text: END}
  item: {text: "VALUE {{key}} 0 {{length}}\r\n{{data}}"}
  item_with_token: {text: "VALUE {{key}} 0 {{length}} {{token}}\r\n{{data}}", params: {token: int}}
  number: {text: "{{n}}", params: {n: int}}
  error: {text: ERROR}
  client_error: {match: "^CLIENT_ERROR "}

initial: ready
states:
  ready:
    set?:
      reply: stored!
      do: &store {"items[key]": value, "current[key]": null}
    add?:
      - {if: key in items, reply: not_stored!}
      - {if: else, reply: stored!, do: *store}
    get?:
      - if: key in items
        reply: ["item!(key, size(items[key]), items[key])", end!]
      - {if: else, reply: end!}
    gets?:
      - if: key in current
        reply: ["item_with_token!(key, size(items[key]), tokens[key], items[key])", end!]
      - if: key in items && !(key in current)
        reply:
          - item_with_token!(key, size(items[key]), _, items[key]): token != tokens[?key].orValue(-1)
          - end!
        do: {"tokens[key]": token, "current[key]": true}
      - {if: else, reply: end!}
    cas?:
      - if: known in current
        reply: stored!
        do: {"items[known]": value, "current[known]": null}
      - {if: known in items && !(known in current), reply: exists!}
      - {if: else, reply: not_found!}
    delete?:
      - if: key in items
        reply: deleted!
        do: {"items[key]": null, "current[key]": null}
      - {if: else, reply: not_found!}
    incr?:
      - {if: "!(key in items)", reply: not_found!}
      - {if: "key in items && items[key] == 'x'", reply: client_error!}
      - if: else
        reply: number!(int(items[key]) + 1)
        do: {"items[key]": string(n), "current[key]": null}
    nonsense?: {reply: error!}
