# memcached's text protocol, after doc/protocol.txt in its source.
# It holds for any number of clients, on a server with memory enough to evict nothing.
name: memcached
wire:
  newline: crlf
  # A reply is one line, except that a VALUE line is followed by its data.
  framing: {counted: '^VALUE \S+ \d+ (?<length>\d+)'}

vars:
  items: {}
  tokens: {}           # the token that `gets` last gave for a key
  current: {}          # the keys that have not changed since then
  # A departure from the document, which a server's configuration may switch on.
  tokens_repeat: false # a key that was deleted may get an old token again

own:
  held: {}             # the token that this client got for a key

params:
  key: [a, b]
  value: [x, "7", "99"]
  known: {from: held}
  length: int

inputs:
  set: {send: "set {{key}} 0 0 {{size(value)}}\r\n{{value}}"}
  add: {send: "add {{key}} 0 0 {{size(value)}}\r\n{{value}}"}
  cas: {send: "cas {{known}} 0 0 {{size(value)}} {{held[known]}}\r\n{{value}}"}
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
  refused: {match: "^(CLIENT|SERVER)_ERROR "}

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
        do: {"held[key]": token}
      - if: key in items && !(key in current)
        reply:
          - item_with_token!(key, size(items[key]), _, items[key]): tokens_repeat || token != tokens[?key].orValue(-1)
          - end!
        do: {"held[key]": token, "tokens[key]": token, "current[key]": true}
      - {if: else, reply: end!}
    cas?:
      - if: known in current && held[known] == tokens[known]
        reply: stored!
        do: &swap {"items[known]": value, "current[known]": null}
      - {if: "!(known in items)", reply: not_found!}
      - {if: "known in items && !(known in current && held[known] == tokens[known])", reply: exists!}
      - {if: tokens_repeat && known in items && !(known in current), reply: stored!, do: *swap}
    delete?:
      - if: key in items
        reply: deleted!
        do: {"items[key]": null, "current[key]": null}
      - {if: else, reply: not_found!}
    incr?:
      - {if: "!(key in items)", reply: not_found!}
      # The document asks for an error, and does not say which.
      - {if: "key in items && items[key] == 'x'", reply: [[refused!, error!]]}
      - if: else
        reply: number!(int(items[key]) + 1)
        do: {"items[key]": string(n), "current[key]": null}
    nonsense?: {reply: error!}
