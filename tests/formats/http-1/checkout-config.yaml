spec: checkout.yaml
sut:
  url: "http://127.0.0.1:{{port}}"
  connections:
    pay: {listen: "127.0.0.1:{{port2}}"}
  start: [python3, examples/checkout.py, "{{port}}", "{{port2}}", "${RETRY:-new-key}"]
limits: {steps: 300}
