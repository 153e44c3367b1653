# Needs `pip install wsgidav cheroot`.
spec: ../../specs/webdav.yaml
sut:
  url: "http://127.0.0.1:{{port}}"
  start: [wsgidav, --host, 127.0.0.1, --port, "{{port}}", --root, "{{dir}}", --auth, anonymous, --no-config, -q]
  reset: reconnect     # any reset empties the directory
vars: {tags_by_size: true}
limits: {steps: 1000, time: 60s}
