spec: ../specs/redis-commands.yaml
sut:                   # put your own server here
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
  # The reference has this reset too. A new connection ends any transaction, in which FLUSHALL would only be queued.
  reset: [reconnect, {send: FLUSHALL, expect: {match: OK}}]
reference:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
limits: {inputs: 20000, time: 180s}
