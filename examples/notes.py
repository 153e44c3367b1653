"""notes.py PORT: a web service of notes, as notes.openapi.yaml describes it. `update` has two bugs."""

import itertools
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

notes: dict[str, dict[str, object]] = {}
ids = itertools.count(1)
lock = threading.Lock()


class Notes(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def fields(self) -> Any:
        return json.loads(self.rfile.read(int(self.headers["Content-Length"])))

    def answer(self, status: int, note: dict[str, object] | None = None) -> None:
        body = json.dumps(note).encode() if note else b""
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self) -> None:
        note = {"title": "", "stars": 0, "pinned": False, **self.fields(), "id": next(ids)}
        notes[f"/notes/{note['id']}"] = note
        self.answer(201, note)

    def do_GET(self) -> None:
        note = notes.get(self.path)
        self.answer(200 if note else 404, note)

    def do_PATCH(self) -> None:
        self.update(self.fields())

    def update(self, fields: dict[str, object]) -> None:
        note = notes.get(self.path)
        if not note:
            return self.answer(404)
        note = {**note, **{name: value for name, value in fields.items() if value}}
        time.sleep(0.002)  # A database takes its time.
        notes[self.path] = note
        self.answer(200, note)

    def do_DELETE(self) -> None:
        with lock:
            notes.pop(self.path, None)
        self.answer(204)


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Notes).serve_forever()
