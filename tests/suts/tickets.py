"""Hands out numbers in turn, a thread a client: `tickets.py PORT`. Until there is a file `fixed`, it takes no lock."""

import contextlib
import os
import socket
import sys
import threading
import time

lock = threading.Lock() if os.path.exists("fixed") else contextlib.nullcontext()
last = 0


def talk(peer: socket.socket) -> None:
    global last
    for line in peer.makefile():
        with lock:
            if line.strip() == "next":
                seen = last
                time.sleep(0.03)
                last = seen + 1
                answer = f"number {seen + 1}"
            elif line.strip() == "clear":
                last, answer = 0, "cleared"
            else:
                answer = "pong"
        peer.sendall(f"{answer}\n".encode())


with socket.create_server(("127.0.0.1", int(sys.argv[1]))) as listener:
    while True:
        threading.Thread(target=talk, args=(listener.accept()[0],), daemon=True).start()
