spec: ../specs/chat.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [python3, ../examples/chat.py, "{{port}}"]
limits: {steps: 1000, time: 60s}
