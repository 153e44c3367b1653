# Redis strings, counters, lists and transactions, after its command reference and RESP2.
name: redis
wire:
  newline: crlf
  # A reply is one line, except that a bulk string is its length and then its text.
  framing: {regex: '\A(?<message>\$\d+\r\n[^\r]*|\$-1|[^$][^\r]*)\r\n'}

vars:
  strings: {}
  lists: {}
  queue: []            # the commands since MULTI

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
  nonsense: {send: NO-SUCH-COMMAND}

outputs:
  ok: {text: "+OK"}
  queued: {text: "+QUEUED"}
  nil: {text: "$-1"}
  bulk: {text: "${{length}}\r\n{{text}}", params: {length: int}}
  number: {text: ":{{n}}", params: {n: int}}
  array: {text: "*{{n}}", params: {n: int}}
  error: {match: "^-ERR "}
  wrongtype: {match: "^-WRONGTYPE "}
  aborted: {match: "^-EXECABORT "}

initial: ready
states:
  ready:
    set?:
      reply: ok!
      do: {"strings[key]": value, "lists[key]": null}
    get?:
      - if: key in strings
        reply: bulk!(size(strings[key]), strings[key])
      - {if: key in lists, reply: wrongtype!}
      - {if: else, reply: nil!}
    del?:
      - if: key in strings || key in lists
        reply: number!(1)
        do: {"strings[key]": null, "lists[key]": null}
      - {if: else, reply: number!(0)}
    incr?:
      - {if: key in lists, reply: wrongtype!}
      - {if: "key in strings && strings[key] == 'x'", reply: error!}
      - if: else
        reply: number!(int(strings[?key].orValue('0')) + 1)
        do: {"strings[key]": string(n)}
    rpush?:
      - {if: key in strings, reply: wrongtype!}
      - if: else
        reply: number!(size(lists[?key].orValue([])) + 1)
        do: {"lists[key]": "lists[?key].orValue([]) + [value]"}
    lpop?:
      - {if: key in strings, reply: wrongtype!}
      - if: key in lists
        reply: bulk!(size(lists[key][0]), lists[key][0])
        # An empty list does not exist.
        do: {"lists[key]": "size(lists[key]) > 1 ? lists[key].slice(1, size(lists[key])) : null"}
      - {if: else, reply: nil!}
    llen?:
      - {if: key in strings, reply: wrongtype!}
      - if: else
        reply: number!(size(lists[?key].orValue([])))
    multi?: {reply: ok!, to: queueing}
    exec?: {reply: error!}
    discard?: {reply: error!}
    nonsense?: {reply: error!}

  queueing:
    set?: {reply: queued!, do: {queue: "queue + [['set', key, value]]"}}
    llen?: {reply: queued!, do: {queue: "queue + [['llen', key]]"}}
    exec?: {reply: array!(size(queue)), to: executing}
    nonsense?: {reply: error!, do: {queue: []}, to: doomed}

  # A command could not be queued, so the transaction will not run.
  doomed:
    set?: {reply: queued!}
    exec?: {reply: aborted!, to: ready}

  # One reply for each queued command. An error in one does not stop the others.
  executing:
    ok!:
      if: queue != [] && queue[0][0] == 'set'
      do:
        strings[queue[0][1]]: queue[0][2]
        lists[queue[0][1]]: null
        queue: &rest queue.slice(1, size(queue))
    number!(size(lists[?queue[0][1]].orValue([]))):
      if: queue != [] && queue[0][0] == 'llen' && !(queue[0][1] in strings)
      do: {queue: *rest}
    wrongtype!:
      if: queue != [] && queue[0][0] == 'llen' && queue[0][1] in strings
      do: {queue: *rest}
    tau: {if: "queue == []", to: ready}

shared:
  queueing, doomed:
    multi?: {reply: error!}
    discard?: {reply: ok!, do: {queue: []}, to: ready}
