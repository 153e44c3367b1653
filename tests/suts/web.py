"""A counter over HTTP or WebSocket, in several manners.

usage: web.py MANNER PORT_OR_PATH [CERT KEY]
"""

import base64
import hashlib
import socket
import socketserver
import ssl
import sys
from http.server import BaseHTTPRequestHandler

MANNER, PLACE = sys.argv[1:3]
count = 0


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.0" if MANNER == "old" else "HTTP/1.1"
    timeout = 0.02 if MANNER == "idle" else None
    wbufsize = -1
    served = 0

    def log_message(self, format: str, *args: object) -> None:
        pass

    def parse_request(self) -> bool:
        self.served += 1
        return super().parse_request()

    def setup(self) -> None:
        super().setup()
        # Only a used connection times out, so that no first request can meet a close.
        self.connection.settimeout(None)
        if self.connection.family != socket.AF_UNIX:
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    def answer(self, status: int, body: bytes) -> None:
        self.connection.settimeout(self.timeout)
        if MANNER == "chunked":
            self.wfile.write(b"HTTP/1.1 103 Early Hints\r\n\r\n")
        self.send_response(status)
        if MANNER == "chunked" and status != 204:
            self.send_header("Transfer-Encoding", "chunked")
            body = b"".join(b"1;x=y\r\n%c\r\n" % byte for byte in body) + b"0\r\nSum: 1\r\n\r\n"
        elif MANNER != "old" and status != 204:
            self.send_header("Content-Length", str(len(body)))
        if MANNER == "close":
            self.send_header("Connection", "close")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_POST(self) -> None:
        global count
        body = self.rfile.read(int(self.headers["Content-Length"]))
        with open("requests", "a") as requests:
            print(self.path, file=requests)
        if self.path == "/api/reset" and body == b'{"to":0}':
            count = 0
            self.answer(204, b"")
        elif self.path != "/api/up" or self.headers["X-Token"] != "sesame":
            self.answer(403, b"no")
        else:
            count = (count + 1) % 3
            if (MANNER == "dropping" and self.served == 3) or (MANNER == "rude" and count == 2):
                self.close_connection = True
            else:
                self.answer(204, b"")

    def do_GET(self) -> None:
        if self.headers["Upgrade"] and self.path == "/api?v=1":
            self.converse()
        else:
            self.answer(200, b'{"count": %d}' % count)

    do_HEAD = do_GET

    def frame(self, first: int, payload: bytes) -> None:
        self.wfile.write(bytes([first, len(payload)]) + payload)
        self.wfile.flush()

    def read_frame(self) -> tuple[int, bytes]:
        first, length = self.rfile.read(2)
        mask = self.rfile.read(4)
        return first, bytes(byte ^ mask[at % 4] for at, byte in enumerate(self.rfile.read(length & 127)))

    def converse(self) -> None:
        """Says the kind of each message, in two fragments, once a ping between them is answered."""
        key = self.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
        self.send_response(101)
        self.send_header("Upgrade", "websocket")
        self.send_header("Connection", "Upgrade")
        self.send_header("Sec-WebSocket-Accept", base64.b64encode(hashlib.sha1(key.encode()).digest()).decode())
        self.end_headers()
        self.frame(0x81, b"hello")
        self.close_connection = True
        while True:
            first, payload = self.read_frame()
            if first == 0x88 or payload == b"quit":
                self.frame(0x88, b"")
                return
            self.frame(first & 0x0F, b"text" if first == 0x81 else b"binary")
            self.frame(0x89, b"there?")
            if self.read_frame() == (0x8A, b"there?"):
                self.frame(0x80, b"\n" + payload)


# It serves one connection at a time.
server: socketserver.TCPServer
if PLACE.isdigit():
    socketserver.TCPServer.allow_reuse_address = True
    server = socketserver.TCPServer(("127.0.0.1", int(PLACE)), Handler)
else:
    server = socketserver.UnixStreamServer(PLACE, Handler)
if sys.argv[3:]:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*sys.argv[3:5])
    server.socket = context.wrap_socket(server.socket, server_side=True)
server.serve_forever()
