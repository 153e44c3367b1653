"""Answers HTTP requests from `answers.json`, and notes each in `requests`.

usage: canned.py PORT...

A key is a method and a target. A value is a response from its status on, with bare line ends, in which
`<port>` is the port, `<serial>` a new number and `<accept>` a WebSocket's Sec-WebSocket-Accept. It gets a
Content-Length, unless it ends in `<close>`, `<reset>` or `<wait>`, which tell what then becomes of the connection.
One of those alone sends nothing.
"""

import base64
import hashlib
import itertools
import json
import socket
import struct
import sys
import threading
from pathlib import Path

ANSWERS: dict[str, str] = json.loads(Path("answers.json").read_text())
SERIALS = itertools.count(1)


def serve(client: socket.socket, port: str) -> None:
    with client, client.makefile("rb") as reader:
        while line := reader.readline().decode():
            request = line.rsplit(" ", 1)[0]
            headers = dict(row.decode().strip().split(": ", 1) for row in iter(reader.readline, b"\r\n"))
            reader.read(int(headers.get("Content-Length", 0)))
            with open("requests", "a") as requests:
                print(sys.argv.index(port), request, file=requests)
            key = headers.get("Sec-WebSocket-Key", "") + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
            accept = base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()
            answer = ANSWERS.get(request, "404 Unknown").replace("<port>", port).replace("<accept>", accept)
            answer = answer.replace("<serial>", str(next(SERIALS)))
            ending = next((mark for mark in ("<close>", "<reset>", "<wait>") if answer.endswith(mark)), "")
            head, _, body = answer.removesuffix(ending).partition("\n\n")
            length = "" if ending else f"\nContent-Length: {len(body.encode())}"
            if head:
                client.sendall((f"HTTP/1.1 {head}{length}\n\n".replace("\n", "\r\n") + body).encode())
            if ending == "<reset>":
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            if ending == "<wait>":
                reader.read()
            if ending or headers.get("Connection") == "close":
                return


def listen(server: socket.socket, port: str) -> None:
    while True:
        threading.Thread(target=serve, args=(server.accept()[0], port)).start()


# The first port tells Joust that the server is up, so it comes last.
for port in reversed(sys.argv[1:]):
    threading.Thread(target=listen, args=(socket.create_server(("127.0.0.1", int(port))), port)).start()
threading.Event().wait()
