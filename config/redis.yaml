spec: ../specs/redis.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
  # FLUSHALL erases all data. A new connection ends any transaction, in which it would only be queued.
  reset: [reconnect, {send: FLUSHALL, expect: "+OK"}]
limits: {steps: 5000, time: 60s}
