spec: ../specs/redis-pubsub.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
  # Subscriptions end with their connection. After the answer, the server has seen the old one go.
  reset: [reconnect, {send: PING, expect: "+PONG"}]
limits: {steps: 1000, time: 60s}
