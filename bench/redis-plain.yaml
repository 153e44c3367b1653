# One key of Redis, with no data.
wire: {newline: crlf}
inputs:
  set: {send: SET k v}
  del: {send: DEL k}
  exists: {send: EXISTS k}
outputs:
  ok: {text: "+OK"}
  zero: {text: ":0"}
  one: {text: ":1"}
initial: absent
states:
  absent:
    set?: {reply: ok!, to: present}
    del?: {reply: zero!}
    exists?: {reply: zero!}
  present:
    set?: {reply: ok!}
    del?: {reply: one!, to: absent}
    exists?: {reply: one!}
