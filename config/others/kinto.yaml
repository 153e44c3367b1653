# Needs `pip install kinto`. There is no specification but the server's own OpenAPI document.
spec: "http://127.0.0.1:{{port}}/v1/__api__"
sut:
  url: "http://127.0.0.1:{{port}}/v1"
  headers: {Authorization: Basic am91c3Q6am91c3Q=}
  start: [kinto, start, --ini, kinto.ini, --port, "{{port}}"]
  reset: reconnect
timeouts: {startup: 60s}
disable: ["no-5xx:version"]   # it gives 500 unless a version file is deployed
