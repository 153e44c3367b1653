# A music player with a playlist, a position within the current song, and repeat modes.
vars:
  songs: []
  current: 1
  elapsed: 0
  running: false
  repeating: none
define:
  lengths: "{'intro': 20, 'waltz': 45, 'polka': 60, 'blues': 90}"
  count: size(songs)
  without(xs, p): xs.slice(0, p - 1) + xs.slice(p, size(xs))
  inserted(xs, p, x): xs.slice(0, p - 1) + [x] + xs.slice(p - 1, size(xs))
  # The player once the song that it has played to the end, if any, is over.
  roll(p): >-
    !p.on || p.at < lengths[songs[p.song - 1]] ? p
    : repeating == 'none' && p.song == count ? {'song': 1, 'at': 0, 'on': false}
    : {'song': repeating == 'one' ? p.song : p.song % count + 1, 'at': p.at - lengths[songs[p.song - 1]], 'on': true}
  # A minute holds at most three ends of songs.
  later: "roll(roll(roll({'song': current, 'at': elapsed + seconds, 'on': true})))"
params:
  title: [intro, waltz, polka, blues]
  place: 1..6
  source: 1..6
  target: 1..6
  mode: [none, one, all]
  seconds: 1..60
inputs:
  add: {send: "add {{title}}"}
  drop: {send: "drop {{place}}"}
  move: {send: "move {{source}} {{target}}"}
  repeat: {send: "repeat {{mode}}"}
  listen: {send: "listen {{seconds}}"}
  song: {send: "song {{place}}"}
outputs:
  no_song: {text: no such song}
  not_playing: {text: not playing}
  added: {text: "added {{n}}", params: {n: int}}
  dropped: {text: "dropped {{name}}"}
  named: {text: "{{name}}", params: {name: [intro, waltz, polka, blues]}}
  display:
    text: "{{state}} {{name}} at {{time}} song {{n}} of {{total}}"
    params: {state: [playing, paused], time: int, n: int, total: int}
initial: up
states:
  up:
    add?:
      - if: count < 6
        reply: added!(count + 1)
        do:
          songs: songs + [title]
      - {if: else, reply: full!}
    drop?:
      - if: place <= count
        reply: dropped!(songs[place - 1])
        do:
          songs: without(songs, place)
          current: "place < current ? current - 1 : current == count ? 1 : current"
          elapsed: "place == current ? 0 : elapsed"
          running: running && count > 1 && (place != current || current < count || repeating == 'all')
      - {if: else, reply: no_song!}
    move?:
      - if: source <= count && target <= count
        reply: ok!
        do:
          songs: inserted(without(songs, source), target, songs[source - 1])
          current: >-
            source == current ? target
            : source < current && current <= target ? current - 1
            : target <= current && current < source ? current + 1
            : current
      - {if: else, reply: no_song!}
    toggle?:
      - {if: count == 0, reply: empty!}
      - {if: running, reply: paused!, do: {running: false}}
      - {if: else, reply: playing!, do: {running: true}}
    skip?:
      - if: count > 0
        reply: ok!
        do:
          current: current % count + 1
          elapsed: 0
          running: running && (current < count || repeating == 'all')
      - {if: else, reply: empty!}
    back?:
      - if: count > 0
        reply: ok!
        do:
          current: "elapsed > 5 ? current : current > 1 ? current - 1 : repeating == 'all' ? count : 1"
          elapsed: 0
      - {if: else, reply: empty!}
    repeat?: {reply: ok!, do: {repeating: mode}}
    listen?:
      - if: running
        reply: ok!
        do: {current: later.song, elapsed: later.at, running: later.on}
      - {if: else, reply: not_playing!}
    now?:
      - if: count > 0
        reply: "display!(running ? 'playing' : 'paused', songs[current - 1], elapsed, current, count)"
      - {if: else, reply: empty!}
    song?:
      - if: place <= count
        reply: named!(songs[place - 1])
      - {if: else, reply: no_song!}
