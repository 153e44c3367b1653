spec: document.yaml
import: {only: ["/notes*"], skip: ["DELETE /notes/{id}"], allow: [POST /notes]}
disable: [schema, "listed:create_note", "read-back:update_note:title"]
sut:
  url: "http://127.0.0.1:{{port}}"
  start: [python3, examples/notes.py, "{{port}}"]
limits: {inputs: 300}
stress: none
