# An MQTT 3.1.1 broker with a subscriber and a publisher. Numbers in comments are sections of the
# OASIS standard. Joust adds and removes each packet's length, which follows its first byte (2.2.3).
name: mqtt
connections: {sub: closed, pub: closed}
wire:
  framing: {length: {size: varint, offset: 1}}

vars:
  publishing: false    # the publisher is connected
  topics: {}           # the subscriptions
  retained: {}
  owes_suback: false
  owed: []             # the retained message that a new subscription is owed

params:
  topic: [t, w]        # `w` is the topic of the will
  payload: [x, y]

inputs:
  # Clean sessions with no keep-alive (3.1.2). The publisher's will is "gone" on `w`.
  sub_connect: {via: sub, open: true, hex: "10 0004 'MQTT' 04 02 0000 0003 'sub'"}
  pub_connect: {via: pub, open: true, hex: "10 0004 'MQTT' 04 06 0000 0003 'pub' 0001 'w' 0004 'gone'"}
  sub_disconnect: {via: sub, hex: e0, close: true}
  pub_disconnect: {via: pub, hex: e0, close: true}
  pub_vanish: {via: pub, close: true}
  subscribe: {via: sub, hex: "82 0001 0001 {{topic}} 00"}
  unsubscribe: {via: sub, hex: "a2 0002 0001 {{topic}}"}
  ping: {via: sub, hex: c0}
  # At QoS 1, so that each is acknowledged.
  publish: {via: pub, hex: "32 0001 {{topic}} 0003 {{payload}}"}
  retain: {via: pub, hex: "33 0001 {{topic}} 0003 {{payload}}"}
  forget: {via: pub, hex: "33 0001 {{topic}} 0003"}

outputs:
  sub_connack: {via: sub, hex: 20 00 00}
  pub_connack: {via: pub, hex: 20 00 00}
  suback: {via: sub, hex: 90 0001 00}
  unsuback: {via: sub, hex: b0 0002}
  pong: {via: sub, hex: d0}
  puback: {via: pub, hex: 40 0003}
  # RETAIN is set only on a message that is sent because of a new subscription (3.3.1.3).
  message: {via: sub, hex: "30 0001 {{topic}} {{text}}"}
  retained_message: {via: sub, hex: "31 0001 {{topic}} {{text}}"}

initial: away
states:
  away:
    sub_connect?: {reply: sub_connack!, to: listening}
  listening:
    subscribe?:
      do:
        topics[topic]: true
        owes_suback: true
        owed: "topic in retained ? [topic, retained[topic]] : []"
      to: subscribing
    unsubscribe?: {reply: unsuback!, do: {"topics[topic]": null}}
    ping?: {reply: pong!}
    sub_disconnect?: {do: {topics: {}}, to: away}
  # These two may come in either order (3.8.4).
  subscribing:
    suback!: {if: owes_suback, do: {owes_suback: false}}
    retained_message!(owed[0], owed[1]): {if: "owed != []", do: {owed: []}}
    tau: {if: "!owes_suback && owed == []", to: listening}

shared:
  away, listening:
    pub_connect?: {if: "!publishing", reply: pub_connack!, do: {publishing: true}}
    # DISCONNECT discards the will, and a lost connection publishes it (3.1.2.5).
    pub_disconnect?: {if: publishing, do: &gone {publishing: false}}
    pub_vanish?:
      - {if: publishing && 'w' in topics, reply: "message!('w', 'gone')", do: *gone}
      - {if: publishing && !('w' in topics), do: *gone}
    publish?:
      - {if: &heard publishing && topic in topics, reply: [puback!, "message!(topic, payload)"]}
      - {if: &unheard publishing && !(topic in topics), reply: puback!}
    retain?:
      - {if: *heard, reply: [puback!, "message!(topic, payload)"], do: &keep {"retained[topic]": payload}}
      - {if: *unheard, reply: puback!, do: *keep}
    # An empty retained message is delivered, and removes the one before it (3.3.1.3).
    forget?:
      - {if: *heard, reply: [puback!, "message!(topic, '')"], do: &drop {"retained[topic]": null}}
      - {if: *unheard, reply: puback!, do: *drop}
