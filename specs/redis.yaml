# Redis strings, counters, lists and transactions, after its command reference and RESP2.
# It holds for any number of clients: a configuration may say `clients: 4`.
name: redis
wire: {protocol: resp}

vars:
  data: {}             # a string or a list for each key
  # Departures from the documents, which a server's configuration may switch on.
  mixes_strings: false # simple and bulk strings may stand for each other

own:
  writes: {}           # what the commands since MULTI will set
  queue: []            # the key that each of them reads, or what it answers regardless

define:
  is_list(k): k in data && type(data[k]) == list
  is_string(k): k in data && type(data[k]) == string
  items: data[?key].orValue([])
  rest(all): all.slice(1, size(all))
  result(q): "q in ['OK', 'WRONGTYPE'] ? q : is_string(q) ? 'WRONGTYPE' : size(data[?q].orValue([]))"
  kind(r): "type(r) == map && r.error.contains('WRONGTYPE ') ? 'WRONGTYPE' : r"

params:
  key: [a, b]
  value: [x, "7", "-1"]

inputs:
  set: {send: "SET {{key}} {{value}}"}
  get: {send: "GET {{key}}"}
  del: {send: "DEL {{key}}"}
  incr: {send: "INCR {{key}}"}
  rpush: {send: "RPUSH {{key}} {{value}}"}
  lpop: {send: "LPOP {{key}}"}
  llen: {send: "LLEN {{key}}"}
  multi: {send: MULTI}
  exec: {send: EXEC}
  discard: {send: DISCARD}
  nonsense: {send: XYZZY}

outputs:
  ok: {text: "+OK"}
  queued: {text: "+QUEUED"}
  nil: {text: "$-1"}
  bulk: {text: "${{length}}\r\n{{text}}", params: {length: int}}
  simple: {match: '^\+(?<text>x|-?\d+)$'}
  number: {text: ":{{n}}", params: {n: int}}
  array: {json: {results: $}, params: {results: list}}
  error: {match: "^-ERR "}
  wrongtype: {match: "^-WRONGTYPE "}
  aborted: {match: "^-EXECABORT "}

initial: ready
states:
  ready:
    set?: {reply: ok!, do: {"data[key]": value}}
    get?:
      - if: is_string(key)
        reply: [["bulk!(size(data[key]), data[key])", "simple!(data[key])": mixes_strings]]
      - {if: is_list(key), reply: wrongtype!}
      - {if: else, reply: nil!}
    del?: {reply: "number!(key in data ? 1 : 0)", do: {"data[key]": null}}
    incr?:
      - {if: is_list(key), reply: wrongtype!}
      - {if: "is_string(key) && data[key] == 'x'", reply: error!}
      - if: else
        reply: number!(int(data[?key].orValue('0')) + 1)
        do: {"data[key]": string(n)}
    rpush?:
      - {if: is_string(key), reply: wrongtype!}
      - {if: else, reply: number!(size(items) + 1), do: {"data[key]": "items + [value]"}}
    lpop?:
      - {if: is_string(key), reply: wrongtype!}
      - if: is_list(key)
        reply: [["bulk!(size(items[0]), items[0])", "simple!(items[0])": mixes_strings]]
        # An empty list does not exist.
        do: {"data[key]": "size(items) > 1 ? rest(items) : null"}
      - {if: else, reply: nil!}
    llen?:
      - {if: is_string(key), reply: wrongtype!}
      - {if: else, reply: number!(size(items))}
    multi?: {reply: ok!, to: queueing}
    exec?: {reply: error!}
    discard?: {reply: error!}
    nonsense?: {reply: error!}

  queueing:
    set?: {reply: queued!, do: {"writes[key]": value, queue: "queue + ['OK']"}}
    llen?: {reply: queued!, do: {queue: "queue + [key in writes ? 'WRONGTYPE' : key]"}}
    # All of it happens at once, so no other client sees a part. An error does not stop the rest.
    exec?:
      reply: [array!: "results.map(r, kind(r)) == queue.map(q, result(q))"]
      do: {data: data + writes, writes: {}, queue: []}
      to: ready
    nonsense?: {reply: error!, do: &forget {writes: {}, queue: []}, to: doomed}

  # A command could not be queued, so the transaction will not run.
  doomed:
    set?: {reply: queued!}
    exec?: {reply: aborted!, to: ready}

shared:
  queueing, doomed:
    multi?: {reply: error!}
    discard?: {reply: ok!, do: *forget, to: ready}
