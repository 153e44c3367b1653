# This run fails: a PATCH ignores 0, false and "". There is nothing to write but this file.
spec: ../examples/notes.openapi.yaml
sut:
  url: "http://127.0.0.1:{{port}}"
  start: [python3, ../examples/notes.py, "{{port}}"]
