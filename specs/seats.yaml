# Booking seats: each has at most one owner. examples/seats.py has a race.
name: seats
clients: [alice, bob]

vars:
  owners: {}

params:
  seat: [1, 2]

inputs:
  book: {send: "BOOK {{seat}} {{me}}"}
  cancel: {send: "CANCEL {{seat}} {{me}}"}
  who: {send: "WHO {{seat}}"}

outputs:
  ok: {text: OK}
  taken: {text: TAKEN}
  refused: {text: REFUSED}
  owner: {text: "OWNER {{name}}"}

initial: open
states:
  open:
    book?:
      - {if: seat in owners, reply: taken!}
      - {if: else, reply: ok!, do: {"owners[seat]": me}}
    cancel?:
      - {if: "seat in owners && owners[seat] == me", reply: ok!, do: {"owners[seat]": null}}
      - {if: else, reply: refused!}
    who?: {reply: "owner!(owners[?seat].orValue('nobody'))"}
