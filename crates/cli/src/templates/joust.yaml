# How to reach the system under test (the SUT). Paths are relative to this file.
spec: spec.yaml

sut:
  # A program that reads lines from stdin and writes lines to stdout.
  # Here Joust plays the specification itself. Put your own program in its place:
  #   command: [python3, turnstile.py]
  command: ["{{joust}}", simulate, spec.yaml]

  # Or, instead of `command`, a service. With `start`, Joust runs it on a free port:
  #   tcp: "127.0.0.1:{{port}}"
  #   start: [python3, server.py, --port, "{{port}}"]

  # To get back to the initial state, Joust restarts a program and reconnects to a service.
  # A service that keeps data between connections needs one of these instead:
  #   reset: restart
  #   reset: {send: RESET, expect: OK}

timeouts:
  quiescence: 100ms  # no output for this long counts as silence
  response: 2s       # an output that is owed may take this long

objective: faults    # or transitions, states, random, {reach: [STATE]}
limits: {steps: 1000, time: 60s}
