# This run fails, on a check-then-act race. Add --locked to `start`, and it passes.
spec: ../specs/seats.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [python3, ../examples/seats.py, "{{port}}", "{{dir}}/ledger.txt"]
  reset: restart
limits: {steps: 5000, time: 60s}
