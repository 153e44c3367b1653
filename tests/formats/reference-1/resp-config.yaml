spec: resp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, "", --rename-command, TOUCH, ""]
  reset: {send: FLUSHALL, expect: {match: OK}}
reference:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, ""]
compare: {encoding: any}
