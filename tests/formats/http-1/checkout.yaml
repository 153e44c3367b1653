name: checkout
connections: [main, pay]
wire: {protocol: http}

vars:
  pending: ""   # the key of the charge that is under way

inputs:
  order: {request: POST /orders}
  paid: {via: pay, status: 200}
  declined: {via: pay, status: 402}
  drop: {via: pay, close: true}

outputs:
  charge: {via: pay, request: POST /charge, headers: {Idempotency-Key: "{{key}}"}}
  created: {status: 201}
  refused: {status: 402}
  unsure: {status: 502}

initial: idle
states:
  idle:
    order?: {reply: charge!, do: {pending: key}, to: charging}
  charging:
    paid?: {reply: created!, to: idle}
    declined?: {reply: refused!, to: idle}
    drop?: retrying
  retrying:
    charge!(pending): charging
    unsure!: idle
