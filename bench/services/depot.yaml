vars: {parcels: {}, retired: {}, labels: 0, sealed: false, rings: 0}
params:
  locker: &lockers 1..6
  other: *lockers
  weight: 1..500
define:
  is_in_use(which): "!sealed && !(which in retired)"
  has_room(which): is_in_use(which) && !(which in parcels)
  has_parcel(which): is_in_use(which) && which in parcels
inputs:
  put: {send: "put {{locker}} {{weight}}"}
  take: {send: "take {{locker}}"}
  move: {send: "move {{locker}} {{other}}"}
  weigh: {send: "weigh {{locker}}"}
  retire: {send: "retire {{locker}}"}
outputs:
  number: {text: "{{n}}", params: {n: int}}
initial: up
states:
  up:
    put?:
      - {if: has_room(locker) && labels < 60, reply: ok!, do: {"parcels[locker]": weight, labels: labels + 1}}
      - &no {if: else, reply: no!}
    take?: [{if: has_parcel(locker), reply: "number!(parcels[locker])", do: {"parcels[locker]": null}}, *no]
    move?:
      - if: has_parcel(locker) && has_room(other)
        reply: ok!
        do: {"parcels[other]": "parcels[locker]", "parcels[locker]": null}
      - *no
    weigh?: {reply: "number!(parcels[?locker].orValue(0))"}
    retire?: [{if: is_in_use(locker), reply: ok!, do: {"retired[locker]": true}}, *no]
    seal?: {reply: ok!, do: {sealed: true}}
    ring?: {reply: number!(rings + 1), do: {rings: rings + 1}}
