# What the system may do. A label that ends in ? is an input, which Joust sends.
# One that ends in ! is an output. On the wire, each is its own name on one line.
name: turnstile
initial: locked

states:
  locked:
    coin?: {reply: thanks!, to: unlocked}  # this input, then this output, then that state
    push?: {reply: blocked!}               # with no `to`, the state stays
  unlocked:
    coin?: {reply: refund!}
    push?: {reply: welcome!, to: locked}

# More that a state can say:
#   cancel?: locked              an input with no answer
#   timeout!: locked             an output that comes by itself
#
# To give a label another message:
# inputs:
#   coin: {send: "COIN 50"}
# outputs:
#   blocked: {match: "^ERROR"}
