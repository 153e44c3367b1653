params: {word: [a, b]}
compare: {errors: kind, ignore: [$..version, {match: 'took \d+ms'}], tolerance: 1%}
inputs:
  say: {send: "say {{word}}", compare: {unordered: $}}
  list: {send: END, until: ^END, compare: {ordered: $}}
