spec: planned.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  link: "127.0.0.1:{{port}}"
  nodes:
    primary: {start: [./server, "{{port}}"]}
    replica: {start: [./server, "{{port}}", "{{primary.link.host}}", "{{primary.link.port}}"], ready: in sync}
