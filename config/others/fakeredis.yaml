# Needs `pip install fakeredis`.
spec: ../../specs/redis.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [python3, -c, "import fakeredis; fakeredis.TcpFakeServer(('127.0.0.1', {{port}})).serve_forever()"]
  reset: [reconnect, {send: FLUSHALL, expect: "+OK"}]
vars: {mixes_strings: true}
outputs:               # it puts ERR before WRONGTYPE
  wrongtype: {match: "^-ERR WRONGTYPE "}
limits: {steps: 1000, time: 60s}
