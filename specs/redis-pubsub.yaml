# Redis Pub/Sub with two subscribers and a publisher, after its command reference and RESP2.
#
# A subscriber gets its confirmations in order with its messages, so both are told. When UNSUBSCRIBE
# races PUBLISH, either the message is counted and arrives first, or it is neither counted nor sent.
name: redis-pubsub
clients: {alice: listening, bob: listening, publisher: publishing}
wire:
  newline: crlf
  # An integer, an error, or an array of three that ends in an integer or a bulk string.
  framing: {regex: '\A(?<message>\*3\r\n([^\r]*\r\n){4}(:|\$\d+\r\n)[^\r]*|[^*][^\r]*)\r\n'}

vars:
  audience: {a: {}, b: {}}   # the subscribers of each channel

define:
  mine: audience.filter(c, me in audience[c])
  others: size(mine.filter(c, c != channel))

params:
  channel: [a, b]
  text: [x, y]
  n: int

inputs:
  subscribe: {send: "*2\r\n$9\r\nSUBSCRIBE\r\n$1\r\n{{channel}}"}
  unsubscribe: {send: "*2\r\n$11\r\nUNSUBSCRIBE\r\n$1\r\n{{channel}}"}
  get: {send: "*2\r\n$3\r\nGET\r\n$1\r\nk"}
  publish: {send: "*3\r\n$7\r\nPUBLISH\r\n$1\r\n{{channel}}\r\n$1\r\n{{text}}"}

outputs:
  subscribed: {text: "*3\r\n$9\r\nsubscribe\r\n$1\r\n{{channel}}\r\n:{{n}}"}
  unsubscribed: {text: "*3\r\n$11\r\nunsubscribe\r\n$1\r\n{{channel}}\r\n:{{n}}"}
  message: {text: "*3\r\n$7\r\nmessage\r\n$1\r\n{{channel}}\r\n$1\r\n{{text}}"}
  refused: {match: "^-ERR "}
  receivers: {text: ":{{n}}"}

initial: listening
states:
  listening:
    subscribe?:
      do: {"audience[channel][me]": true}
      tell: {output: "subscribed!(channel, others + 1)", each: me}
    unsubscribe?:
      do: {"audience[channel][me]": null}
      tell: {output: "unsubscribed!(channel, others)", each: me}
    get?: {if: "mine != []", reply: refused!}
  publishing:
    publish?:
      reply: receivers!(size(audience[channel]))
      tell: {output: "message!(channel, text)", each: "audience[channel]"}
