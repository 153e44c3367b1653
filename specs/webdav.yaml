# Files over HTTP: PUT, GET, DELETE and conditional requests. Numbers are sections of RFC 9110.
name: webdav
wire: {protocol: http}

vars:
  files: {}
  seen: {}             # the ETag and the text of each file's last plain GET
  touched: {}          # the files that were written since then
  # Departures from the document, which a server's configuration may switch on.
  unconditional_put: false  # PUT ignores If-None-Match
  tags_by_size: false       # two texts of one size may have the same ETag

define:
  alike(a, b): a == b || tags_by_size && size(a) == size(b)
  # A server may give a new tag at each write, and must when the text differs (8.8.1).
  must_match: known in files && !(known in touched)
  may_match: known in files && alike(files[known], seen[known].text)

params:
  name: [a.txt, b.txt]
  text: [x, y, long]
  known: {from: seen}

inputs:
  put: {request: "PUT /{{name}}", body: "{{text}}"}
  create: {request: "PUT /{{name}}", headers: {If-None-Match: "*"}, body: "{{text}}"}
  get: {request: "GET /{{name}}"}
  get_if_changed: {request: "GET /{{known}}", headers: {If-None-Match: "{{seen[known].tag}}"}}
  get_if_same: {request: "GET /{{known}}", headers: {If-Match: "{{seen[known].tag}}"}}
  delete: {request: "DELETE /{{name}}"}

outputs:
  created: {status: 201}
  file: {status: 200, headers: {ETag: "{{tag}}"}, text: "{{got}}"}
  done: {status: [200, 204]}
  not_modified: {status: 304}
  missing: {status: [404, 410]}
  refused: {status: 412}

initial: up
states:
  up:
    put?:              # 9.3.4
      - {if: name in files, reply: done!, do: &write {"files[name]": text, "touched[name]": true}}
      - {if: else, reply: created!, do: *write}
    create?:           # 13.1.2
      - {if: "!(name in files)", reply: created!, do: *write}
      - {if: name in files && unconditional_put, reply: done!, do: *write}
      - {if: else, reply: refused!}
    get?:
      - if: name in files
        reply: file!(_, files[name])
        do: {"seen[name]": "{'tag': tag, 'text': got}", "touched[name]": null}
      - {if: else, reply: missing!}
    get_if_changed?:   # 13.1.2
      - if: known in files
        reply: [[not_modified!: may_match, "file!(_, files[known])": "!must_match"]]
      - {if: else, reply: missing!}
    get_if_same?:      # 13.1.1, and 13.2.1 for a file that is gone
      - if: known in files
        reply: [["file!(_, files[known])": may_match, refused!: "!must_match"]]
      - {if: else, reply: missing!}
    delete?:
      - {if: name in files, reply: done!, do: {"files[name]": null}}
      - {if: else, reply: missing!}
