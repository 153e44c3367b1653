# Only the inputs: a reference judges the replies.
params: {name: [a, b], item: [x, y, z]}
inputs:
  add: {send: "ADD {{name}} {{item}}"}
  remove: {send: "REMOVE {{name}} {{item}}"}
  show: {send: "SHOW {{name}}"}
