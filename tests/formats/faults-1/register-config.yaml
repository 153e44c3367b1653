spec: register.yaml
sut:
  nodes: 3
  tcp: "127.0.0.1:{{port}}"
  link: "127.0.0.1:{{port2}}"
  start: [python3, examples/register.py, "{{node}}", "{{port}}", "{{port2}}", "{{dir}}",
          "{{n0.link}},{{n1.link}},{{n2.link}}", "${BUG:-}"]
faults: [cut, pause, kill]
timeouts: {recovery: 20s}
