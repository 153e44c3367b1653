name: pantry
params:
  jar: [a, b]
  thing: [salt, rice, tea, oats]
  ticket: [none1x]
  amount: 1..9
inputs:
  put: {send: "PUT {{jar}} {{thing}}"}
  drop: {send: "DROP {{jar}} {{thing}}"}
  has: {send: "HAS {{jar}}"}
  jars: {send: JARS}
  size: {send: "SIZE {{jar}}"}
  show: {send: "SHOW {{jar}}"}
  list: {send: "LIST {{jar}}", until: END}
  take: {send: "TAKE {{jar}}"}
  check: {send: "CHECK {{thing}}"}
  claim: {send: "CLAIM {{ticket}}"}
  add: {send: "ADD {{amount}}"}
  third: {send: THIRD}
  shake: {send: SHAKE}
