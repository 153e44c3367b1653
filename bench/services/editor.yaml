vars: {text: [], past: [], future: [], held: 0}
params: {at: 0..30, other: 0..30, word: 0..99999}
define:
  last(items): items[size(items) - 1]
  but_last(items): items.slice(0, size(items) - 1)
  remembered: (past + [text]).slice(max(0, size(past) - 9), size(past) + 1)
  with(line): text.slice(0, at) + [line] + text.slice(at, size(text))
  has_room: at <= size(text) && size(text) < 30
inputs:
  insert: {send: "insert {{at}} {{word}}"}
  swap: {send: "swap {{at}} {{other}}"}
  cut: {send: "cut {{at}}"}
  paste: {send: "paste {{at}}"}
  show: {send: "show {{at}}"}
outputs:
  number: {text: "{{n}}", params: {n: int}}
initial: up
states:
  up:
    insert?:
      - {if: has_room, reply: ok!, do: {text: with(word), past: remembered, future: []}}
      - &no {if: else, reply: no!}
    paste?: [{if: has_room, reply: ok!, do: {text: with(held), past: remembered, future: []}}, *no]
    cut?:
      - if: at < size(text)
        reply: ok!
        do: {text: "text.slice(0, at) + text.slice(at + 1, size(text))", held: "text[at]", past: remembered, future: []}
      - *no
    swap?:
      - if: at < size(text) && other < size(text)
        reply: ok!
        do: {"text[at]": "text[other]", "text[other]": "text[at]", past: remembered, future: []}
      - *no
    show?: [{if: at < size(text), reply: "number!(text[at])"}, *no]
    count?: {reply: number!(size(text))}
    undo?:
      - {if: "past != []", reply: ok!, do: {text: last(past), past: but_last(past), future: "future + [text]"}}
      - *no
    redo?:
      - {if: "future != []", reply: ok!, do: {text: last(future), future: but_last(future), past: "past + [text]"}}
      - *no
