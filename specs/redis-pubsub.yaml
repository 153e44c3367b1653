# Redis Pub/Sub with one subscriber and one publisher, after its command reference and RESP2.
#
# What each client is owed waits in a queue, and neither has to wait for the other. So UNSUBSCRIBE
# races PUBLISH: either the message is counted and arrives first, or it is neither counted nor sent.
name: redis-pubsub
connections: [subscriber, publisher]
wire:
  newline: crlf
  # An integer, an error, or an array of three that ends in an integer or a bulk string.
  framing: {regex: '\A(?<message>\*3\r\n([^\r]*\r\n){4}(:|\$\d+\r\n)[^\r]*|[^*][^\r]*)\r\n'}

vars:
  channels: {}
  events: []           # owed to the subscriber
  counts: []           # owed to the publisher

params:
  channel: [a, b]
  text: [x, y]
  n: int

inputs:
  subscribe: {send: "SUBSCRIBE {{channel}}"}
  unsubscribe: {send: "UNSUBSCRIBE {{channel}}"}
  get: {send: GET k}
  publish: {via: publisher, send: "PUBLISH {{channel}} {{text}}"}

outputs:
  subscribed: {text: "*3\r\n$9\r\nsubscribe\r\n$1\r\n{{channel}}\r\n:{{n}}"}
  unsubscribed: {text: "*3\r\n$11\r\nunsubscribe\r\n$1\r\n{{channel}}\r\n:{{n}}"}
  message: {text: "*3\r\n$7\r\nmessage\r\n$1\r\n{{channel}}\r\n$1\r\n{{text}}"}
  refused: {match: "^-ERR "}
  receivers: {via: publisher, text: ":{{n}}"}

initial: up
states:
  up:
    # The guards on sizes only keep the tester from running far ahead.
    subscribe?:
      if: size(events) < 2
      do:
        channels[channel]: true
        events: "events + [['subscribed', channel, size(channels) + (channel in channels ? 0 : 1)]]"
    unsubscribe?:
      if: size(events) < 2
      do:
        channels[channel]: null
        events: "events + [['unsubscribed', channel, size(channels) - (channel in channels ? 1 : 0)]]"
    get?:
      if: size(events) < 2 && size(channels) > 0
      do: {events: "events + [['refused']]"}
    publish?:
      - if: counts == [] && size(events) < 3 && channel in channels
        do: {counts: [1], events: "events + [['message', channel, text]]"}
      - if: counts == [] && !(channel in channels)
        do: {counts: [0]}

    subscribed!(events[0][1], events[0][2]):
      if: events != [] && events[0][0] == 'subscribed'
      do: &next {events: "events.slice(1, size(events))"}
    unsubscribed!(events[0][1], events[0][2]):
      if: events != [] && events[0][0] == 'unsubscribed'
      do: *next
    message!(events[0][1], events[0][2]):
      if: events != [] && events[0][0] == 'message'
      do: *next
    refused!:
      if: events != [] && events[0][0] == 'refused'
      do: *next
    receivers!(counts[0]):
      if: counts != []
      do: {counts: []}
