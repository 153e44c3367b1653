"""Answers `ping` with `pong` on a port. Arguments choose how its connections and its life go."""

import os
import resource
import signal
import socket
import sys
import threading
import time

options = dict(word.partition("=")[::2] for word in sys.argv[1:])
pending = []


def crash():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def serve(connection):
    is_armed = False
    for line in connection.makefile("rb"):
        word = line.strip()
        if word == b"ping":
            connection.sendall(b"stale\n" if pending else b"pong\n")
        elif word == b"arm":
            is_armed = True
        elif word == b"job":
            pending.append(word)
            time.sleep(0.15)
        elif word == b"RESET" and "dies-in-reset" in options:
            os._exit(3)
        elif word == b"halt":
            os._exit(5)
    pending.clear()
    if is_armed and not os.path.exists("fixed"):
        crash()
    if "never-closes" in options:
        time.sleep(60)
    connection.close()


listener = socket.create_server(("127.0.0.1", int(options["port"])))
if "one-client" in options:
    serve(listener.accept()[0])
    time.sleep(60)
while True:
    threading.Thread(target=serve, args=(listener.accept()[0],), daemon=True).start()
