spec: ../specs/mp3.yaml
sut:
  command: [python3, ../examples/devices.py, mp3]
timeouts:
  quiescence: 50ms
limits: {steps: 300, time: 60s}
