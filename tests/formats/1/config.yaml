# Every key of a configuration that goes with a TCP service.
spec: echo.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: ["{{joust}}", simulate, echo.yaml, --tcp, "{{port}}", --seed, "{{job}}"]
  ready: listening
  tls: false
  reset: [restart, reconnect, {run: ["true"]}, {send: a, expect: a}]
  reset_cost: 3
  newline: lf
  framing: lines
  ignore: "^#"
  prompt: "^> "
policy: IF
timeouts: {quiescence: 100 ms, response: 5s, race: 0.2s, startup: 10s}
objective: {purpose: purpose.yaml}
limits: {steps: 100, inputs: 50, time: 1m, tries: 5, explore: 1000, shrink: 5s, message: 4096}
require: {states: 50%, transitions: 25%}
seed: 7
log: "${JOUST_TEST_LOG:-run.jsonl}"
vars: {}
inputs: {a: {send: a}}
outputs: {a: {text: a}}
import: {silent: [], input_pattern: "^in_(.*)", output_pattern: "^out_(.*)", hidden_pattern: "^hide"}
