spec: locks.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: ["{{joust}}", simulate, locks.yaml, --tcp, "{{port}}"]
  env: {SCRATCH: "{{dir}}"}
stress: [overlap, pipeline, split]
timeouts: {quiescence: 500ms, tolerance: 1s}
limits: {steps: 60}
seed: 3
