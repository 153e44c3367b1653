# An MQTT 3.1.1 broker with a subscriber and a publisher. Numbers in comments are sections of the
# OASIS standard. Joust adds and removes each packet's length, which follows its first byte (2.2.3).
#
# PUBACK says only that the broker has taken a message (4.3.2). It stores and routes it in hidden
# steps, in order for each topic (4.6). On a connection that stays up, none may be lost.
name: mqtt
clients: {sub: away, pub: offline}
wire:
  framing: {length: {size: varint, offset: 1}}

vars:
  topics: {}           # the subscriptions: to `t`, and to `w`, which is the topic of the will
  asked: ""            # the topic of a SUBSCRIBE that has not taken effect
  looking: false       # a new subscription to `t` is yet to get the retained message
  retained: ""
  to_route: []         # the payloads on `t` that are yet to be routed, and whether to retain each first
  wills: 0             # the wills that are yet to be routed
  # A departure from the document, which a server's configuration may switch on.
  retained_unasked: false  # a client may get the retained message as it connects (3.3.1.3)

define:
  rest(all): all.slice(1, size(all))
  audience(name): "name in topics ? ['sub'] : []"
  has_room: size(to_route) < 3   # keeps the tester from running far ahead

params:
  topic: [t, w]
  payload: [x, y]

inputs:
  # Clean sessions with no keep-alive (3.1.2). The publisher's will is "gone" on `w`.
  connect: {open: true, hex: "10 0004 'MQTT' 04 02 0000 0003 'sub'"}
  connect_with_will: {open: true, hex: "10 0004 'MQTT' 04 06 0000 0003 'pub' 0001 'w' 0004 'gone'"}
  disconnect: {hex: e0, close: true}
  vanish: {close: true}
  subscribe: {hex: "82 0001 0001 {{topic}} 00"}
  unsubscribe: {hex: "a2 0002 0001 {{topic}}"}
  ping: {hex: c0}
  # At QoS 1, so that each is acknowledged.
  publish: {hex: "32 0001 't' 0003 {{payload}}"}
  retain: {hex: "33 0001 't' 0003 {{payload}}"}
  forget: {hex: "33 0001 't' 0003"}

outputs:
  connack: {hex: 20 00 00}
  suback: {hex: 90 0001 00}
  unsuback: {hex: b0 0002}
  pong: {hex: d0}
  puback: {hex: 40 0003}
  # RETAIN is set only on a message that is sent because of a new subscription (3.3.1.3).
  message: {hex: "30 0001 't' {{text}}", params: {text: string}}
  retained_message: {hex: "31 0001 't' {{text}}", params: {text: string}}
  will: {hex: "30 0001 'w' 'gone'"}

initial: away
states:
  away:
    connect?:
      - {reply: connack!, to: listening}
      - {if: retained_unasked, reply: connack!, tell: &unasked {output: retained_message!(_), each: me}, to: listening}
  listening:
    subscribe?: {if: "!looking", do: {asked: topic}, to: subscribing}
    # What was routed before may still come after the UNSUBACK (3.10.4).
    unsubscribe?: {if: "!looking", reply: unsuback!, do: {"topics[topic]": null}}
    ping?: {reply: pong!}
    disconnect?: {do: {topics: {}, looking: false}, to: away}
  # Messages may come before the SUBACK (3.8.4).
  subscribing:
    tau: {if: "asked != ''", do: {"topics[asked]": true, looking: "asked == 't'", asked: "''"}}
    suback!: {if: "asked == ''", to: listening}

  offline:
    connect_with_will?:
      - {if: wills == 0, reply: connack!, to: publishing}
      - {if: wills == 0 && retained_unasked, reply: connack!, tell: *unasked, to: publishing}
  publishing:
    publish?: {if: has_room, reply: puback!, do: {to_route: "to_route + [[payload, false]]"}}
    retain?: {if: has_room, reply: puback!, do: {to_route: "to_route + [[payload, true]]"}}
    # An empty retained message is delivered, and removes the one before it (3.3.1.3).
    forget?: {if: has_room, reply: puback!, do: {to_route: "to_route + [['', true]]"}}
    # DISCONNECT discards the will, and a lost connection publishes it (3.1.2.5).
    disconnect?: offline
    vanish?: {do: {wills: 1}, to: offline}

shared:
  offline, publishing:
    tau:
      - if: to_route != [] && to_route[0][1]
        do: {retained: "to_route[0][0]", to_route: "[[to_route[0][0], false]] + rest(to_route)"}
      - if: to_route != [] && !to_route[0][1]
        do: {to_route: rest(to_route)}
        tell: {output: "message!(to_route[0][0])", each: audience('t')}
      - if: wills > 0
        do: {wills: 0}
        tell: {output: will!, each: audience('w')}
      - if: looking
        do: {looking: false}
        tell: {output: retained_message!(retained), each: "retained != '' ? ['sub'] : []"}
