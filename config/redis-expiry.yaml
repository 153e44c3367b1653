spec: ../specs/redis-expiry.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
  reset: {send: FLUSHALL, expect: "+OK"}   # erases all data
timeouts:
  tolerance: 20ms      # Redis looks at the clock whenever a key is used, so load does not make it late
limits: {steps: 400, time: 60s}
