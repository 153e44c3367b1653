name: locks
clients: [ann, bob]
vars: {owners: {}}
own: {asked: 0}
define:
  is_free(lock): "!(lock in owners)"
params:
  name: {length: 1..1, alphabet: ab}
inputs:
  take: {json: {op: take, name: "{{name}}"}}
outputs:
  granted: {json: {$.granted: true, count: $.count}, params: {count: int}}
  busy: {json: {$.granted: false}}
  lost: {json: {which: $.lost}}
initial: up
states:
  up:
    take?:
      - if: is_free(name)
        reply: granted!(asked)
        response: 10s
        do: {"owners[name]": me, asked: (asked + 1) % 3}
        start: {"lease[name]": 300ms}
      - {if: else, reply: busy!}
    timeout lease[key]:
      tell: {output: lost!(key), each: "owners[key]"}
      do: {"owners[key]": null}
