# Redis Pub/Sub with two subscribers and a publisher, after its command reference and RESP2.
#
# A subscriber gets its confirmations in order with its messages, so both are told. When UNSUBSCRIBE
# races PUBLISH, either the message is counted and arrives first, or it is neither counted nor sent.
name: redis-pubsub
clients: {alice: listening, bob: listening, publisher: publishing}
wire: {protocol: resp}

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
  subscribe: {send: "SUBSCRIBE {{channel}}"}
  unsubscribe: {send: "UNSUBSCRIBE {{channel}}"}
  get: {send: GET k}
  publish: {send: "PUBLISH {{channel}} {{text}}"}

outputs:
  subscribed: {json: {$: [subscribe, "{{channel}}", "{{n}}"]}}
  unsubscribed: {json: {$: [unsubscribe, "{{channel}}", "{{n}}"]}}
  message: {json: {$: [message, "{{channel}}", "{{text}}"]}}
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
