vars: {money: {}, frozen: {}}
params:
  name: &names [ann, bob, cy, di, ed, flo]
  other: *names
  amount: 1..5000
define:
  can_take(who): who in money && !(who in frozen) && money[who] + amount <= 100000
  can_give(who): who in money && !(who in frozen) && money[who] >= amount
inputs:
  open: {send: "open {{name}}"}
  close: {send: "close {{name}}"}
  freeze: {send: "freeze {{name}}"}
  thaw: {send: "thaw {{name}}"}
  balance: {send: "balance {{name}}"}
  deposit: {send: "deposit {{name}} {{amount}}"}
  withdraw: {send: "withdraw {{name}} {{amount}}"}
  transfer: {send: "transfer {{name}} {{other}} {{amount}}"}
outputs:
  sum: {text: "{{n}}", params: {n: int}}
initial: up
states:
  up:
    open?:
      - {if: "!(name in money)", reply: ok!, do: {"money[name]": 0}}
      - &no {if: else, reply: no!}
    close?:
      - {if: name in money, reply: "sum!(money[name])", do: {"money[name]": null, "frozen[name]": null}}
      - *no
    freeze?: [{if: name in money, reply: ok!, do: {"frozen[name]": true}}, *no]
    thaw?: {reply: ok!, do: {"frozen[name]": null}}
    balance?: [{if: name in money, reply: "sum!(money[name])"}, *no]
    deposit?: [{if: can_take(name), reply: ok!, do: {"money[name]": "money[name] + amount"}}, *no]
    withdraw?: [{if: can_give(name), reply: ok!, do: {"money[name]": "money[name] - amount"}}, *no]
    transfer?:
      - {if: can_give(name) && can_take(other) && name == other, reply: ok!}
      - if: can_give(name) && can_take(other) && name != other
        reply: ok!
        do: {"money[name]": "money[name] - amount", "money[other]": "money[other] + amount"}
      - *no
