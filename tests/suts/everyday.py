"""The everyday ways of web servers, one for each path. Usage: everyday.py PORT [REQUESTS_TO_WARM_UP]

It notes the time and the path of each request in `requests`.
"""

import email
import gzip
import itertools
import json
import sys
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

Answer = tuple[int, dict[str, str], bytes]
TEXT = "café"
cold = iter(range(int(sys.argv[2]) if len(sys.argv) > 2 else 0))
busy = itertools.cycle([True, False])

FIXED: dict[str, Answer] = {
    "/gzip": (200, {"Content-Encoding": "gzip"}, gzip.compress(TEXT.encode())),
    "/deflate": (200, {"Content-Encoding": "deflate"}, zlib.compress(TEXT.encode())),
    "/raw-deflate": (200, {"Content-Encoding": "deflate"}, zlib.compress(TEXT.encode())[2:-4]),
    "/latin1": (200, {"Content-Type": "text/plain; charset=ISO-8859-1"}, TEXT.encode("latin-1")),
    "/utf16": (200, {"Content-Type": 'text/plain; charset="utf-16le"'}, TEXT.encode("utf-16le")),
    "/broken": (200, {"Content-Encoding": "gzip"}, TEXT.encode()),
    "/bomb": (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(1 << 22))),
}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_request(self, *_: object) -> None:
        pass

    def parts(self, body: bytes) -> str:
        whole = email.message_from_bytes(f"Content-Type: {self.headers['Content-Type']}\n\n".encode() + body)
        return " ".join(
            f"{part.get_param('name', header='content-disposition')}/{part.get_filename()}={part.get_payload()}"
            for part in list(whole.walk())[1:]
        )

    def respond(self, path: str, body: bytes) -> Answer:
        if next(cold, None) is not None:
            return 503, {}, b""
        if path == "/upload":
            return 200, {}, self.parts(body).encode()
        if path == "/binary":
            return 200, {}, body.hex().encode()
        if path == "/lists":
            return 200, {}, str([parse_qs(urlsplit(self.path).query), parse_qs(body.decode())]).encode()
        if path == "/visits":
            visits = int(self.headers.get("Cookie", "visits=0").split("=")[1]) + 1
            return 200, {"Set-Cookie": f"visits={visits}; Path=/"}, str(visits).encode()
        if path == "/login":
            is_right = json.loads(body) == {"password": "hunter2hunter2"}
            return (200, {}, b'{"access": {"token": "t0k3nt0k3n"}}') if is_right else (401, {}, b"")
        if path == "/private" and self.headers["Authorization"] != "Bearer t0k3nt0k3n":
            return 401, {}, b""
        if path == "/busy" and next(busy):
            return 429, {"Retry-After": "0"}, b""
        return FIXED.get(path, (200, {}, TEXT.encode()))

    def stream(self) -> None:
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n")
        for chunk in [b': hello\n\nevent: tick\r\ndata: {"n"', b":\r\ndata: 1}\r\n\r\ndata: bye\n\n", b""]:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(chunk), chunk))

    def answer(self) -> None:
        path = urlsplit(self.path).path
        with open("requests", "a") as requests:
            print(time.monotonic(), path, file=requests)
        if path == "/events":
            return self.stream()
        status, headers, body = self.respond(path, self.rfile.read(int(self.headers.get("Content-Length", 0))))
        self.send_response_only(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = answer


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
