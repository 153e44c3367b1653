wire: {protocol: resp}
params: {value: [x, two words], options: ["", NX, EX 100]}
inputs:
  set: {send: "SET k {{value}} {{options | words}}"}
  touch: {send: TOUCH k}
