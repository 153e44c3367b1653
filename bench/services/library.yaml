# A lending library with one copy of each book, queues of holds, renewals and fines.
vars:
  loans: {} # from a book to its member, days left and renewals
  holds: {atlas: [], dune: [], emma: [], ivanhoe: []}
  debts: {ann: 0, bob: 0, cy: 0}
define:
  lent: book in loans
  queue: holds[book]
  borrowed: size(loans.filter(b, loans[b].member == member))
  fine: min(max(-loans[book].left, 0), 20)
  first: "size(queue) > 0 ? queue[0] : 'nobody'"
  my_turn: first in ['nobody', member]
  involved: member in queue || (lent && loans[book].member == member)
params:
  member: [ann, bob, cy]
  book: [atlas, dune, emma, ivanhoe]
  days: 1..10
  amount: 1..20
inputs:
  borrow: {send: "borrow {{member}} {{book}}"}
  checkin: {send: "checkin {{book}}"}
  renew: {send: "renew {{book}}"}
  hold: {send: "hold {{member}} {{book}}"}
  cancel: {send: "cancel {{member}} {{book}}"}
  wait: {send: "wait {{days}}"}
  pay: {send: "pay {{member}} {{amount}}"}
  status: {send: "status {{book}}"}
  account: {send: "account {{member}}"}
outputs:
  on_loan: {text: on loan}
  not_on_loan: {text: not on loan}
  too_many: {text: too many}
  no_renewals: {text: no renewals left}
  no_hold: {text: no hold}
  nothing_owed: {text: nothing owed}
  fined: {text: "fine {{n}}", params: {n: int}}
  position: {text: "position {{n}}", params: {n: int}}
  change: {text: "change {{n}}", params: {n: int}}
  out: {text: "with {{who}} due {{n}} next {{next}}", params: {n: int}}
  shelved: {text: "shelved next {{next}}"}
  summary: {text: "loans {{n}} owes {{owed}}", params: {n: int, owed: int}}
initial: open
states:
  open:
    borrow?:
      - {if: lent, reply: on_loan!}
      - {if: "!lent && !my_turn", reply: reserved!}
      - {if: "!lent && my_turn && debts[member] >= 10", reply: blocked!}
      - {if: "!lent && my_turn && debts[member] < 10 && borrowed >= 3", reply: too_many!}
      - if: else
        reply: ok!
        do:
          loans[book]: "{'member': member, 'left': 14, 'renewals': 0}"
          holds[book]: queue.filter(m, m != member)
    checkin?:
      - if: lent
        reply: fined!(fine)
        do:
          loans[book]: null
          debts[loans[book].member]: debts[loans[book].member] + fine
      - {if: else, reply: not_on_loan!}
    renew?:
      - {if: "!lent", reply: not_on_loan!}
      - {if: "lent && loans[book].left < 0", reply: overdue!}
      - {if: "lent && loans[book].left >= 0 && size(queue) > 0", reply: reserved!}
      - {if: "lent && loans[book].left >= 0 && size(queue) == 0 && loans[book].renewals >= 2", reply: no_renewals!}
      - if: else
        reply: ok!
        do:
          loans[book]['left']: loans[book].left + 14
          loans[book]['renewals']: loans[book].renewals + 1
    hold?:
      - {if: "!lent && size(queue) == 0", reply: available!}
      - {if: involved, reply: already!}
      - if: else
        reply: position!(size(queue) + 1)
        do:
          holds[book]: queue + [member]
    cancel?:
      - if: member in queue
        reply: ok!
        do:
          holds[book]: queue.filter(m, m != member)
      - {if: else, reply: no_hold!}
    wait?:
      reply: ok!
      do:
        loans: "loans.transformMap(b, loan, loan + {'left': loan.left - days})"
    pay?:
      - if: debts[member] > 0
        reply: change!(max(amount - debts[member], 0))
        do:
          debts[member]: max(debts[member] - amount, 0)
      - {if: else, reply: nothing_owed!}
    status?:
      - if: lent
        reply: out!(loans[book].member, loans[book].left, first)
      - {if: else, reply: shelved!(first)}
    account?:
      reply: summary!(borrowed, debts[member])
