# How to reach the system under test (the SUT). Paths are relative to this file.
spec: spec.yaml

sut:
  # The service, with any base path. {{port}} is a free port.
  url: "http://127.0.0.1:{{port}}"

  # Joust starts and stops the server. Here Joust plays the specification itself.
  # Put your own program in its place, or leave `start` out for a service that is already up.
  start: ["{{joust}}", simulate, spec.yaml, --tcp, "127.0.0.1:{{port}}"]

  # How to get back to the initial state. A request is quicker, if the service has one:
  #   reset: {request: POST /reset, status: 204}
  reset: restart

  # Headers for all requests. A secret comes from the environment, and is hidden in logs:
  #   headers: {Authorization: "Bearer ${secret:TOKEN}"}

limits: {steps: 1000, time: 60s}
