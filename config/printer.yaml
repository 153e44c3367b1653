spec: ../specs/printer.yaml
sut:
  command: [python3, ../examples/devices.py, printer]
timeouts:
  quiescence: 50ms
limits: {steps: 300, time: 60s}
