# Needs `pip install fakeredis`, and redis-server. Run it with --keep-going.
spec: ../../specs/redis-commands.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [python3, -c, "import fakeredis; fakeredis.TcpFakeServer(('127.0.0.1', {{port}}), server_version=(7, 0)).serve_forever()"]
  reset: [reconnect, {send: FLUSHALL, expect: {match: OK}}]
reference:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
limits: {inputs: 20000, time: 180s}
