# A chat with rooms, for examples/chat.py. All in a room hear the same things in the same order.
name: chat
clients: [alice, bob, carol]

vars:
  rooms: {}            # the room of each client that is in one

define:
  members(name): rooms.filter(client, rooms[client] == name)

params:
  room: [red, blue]
  text: [hi, ho]

inputs:
  join: {send: "JOIN {{room}} {{me}}"}
  say: {send: "SAY {{text}}"}
  leave: {send: LEAVE}

outputs:
  welcome: {text: "WELCOME {{others}}", params: {others: int}}
  joined: {text: "JOINED {{who}}"}
  heard: {text: "{{who}}: {{text}}"}
  left: {text: "LEFT {{who}}"}
  bye: {text: BYE}
  error: {text: ERROR}

initial: lobby
states:
  lobby:
    join?:
      reply: welcome!(size(members(room)))
      tell: {output: joined!(me), each: members(room)}
      do: {"rooms[me]": room}
      to: inside
    say?: {reply: error!}
    leave?: {reply: error!}
  inside:
    join?: {reply: error!}
    say?:
      tell: {output: "heard!(me, text)", each: "members(rooms[me])"}
    leave?:
      reply: bye!
      tell: {output: left!(me), each: "members(rooms[me]).filter(client, client != me)"}
      do: {"rooms[me]": null}
      to: lobby
