"""Counts `up` modulo 4, and tells the count on `read`. Arguments choose a way to be, or to be wrong."""

import os
import signal
import socket
import ssl
import struct
import sys
import threading
import time

options = dict(word.partition("=")[::2] for word in sys.argv[1:])
shared = {"count": 0}


def serve(lines, write, state):
    for line in lines:
        word = line.strip()
        if word == b"up":
            state["count"] = (state["count"] + 1) % 4
            if "bug" in options and state["count"] == 3 and not os.path.exists("fixed"):
                state["count"] = 0
            write(b"ok\n")
        elif word == b"read":
            write(b"%d\n" % state["count"])
        elif word == b"RESET" and "dies-in-reset" in options:
            os._exit(3)
        elif word == b"RESET":
            state["count"] = 0
            write(b"READY\n")


def write_stdout(data):
    for piece in [data[at : at + 1] for at in range(len(data))] if "bytewise" in options else [data]:
        os.write(1, piece)
        time.sleep(0.002 if "bytewise" in options else 0)
    if "noisy" in options:
        os.write(1, b"# heartbeat\n> ")
    if "floods-stderr" in options:
        os.write(2, b"chatter\n" * 20_000)


def serve_socket(connection):
    if "cert" in options:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options["cert"], options["key"])
        if "clients" in options:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(options["clients"])
        connection = context.wrap_socket(connection, server_side=True)
    lines = connection.makefile("rb")
    if "half-closes" in options:
        lines.readline()
        connection.shutdown(socket.SHUT_WR)
        time.sleep(60)
    if "resets" in options:
        lines.readline()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        return os.close(connection.detach())
    serve(lines, connection.sendall, shared if "shared" in options else {"count": 0})


def main():
    if "stubborn" in options:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if "port" in options:
        family = socket.AF_INET6 if "v6" in options else socket.AF_INET
        server = socket.create_server(("::1" if "v6" in options else "127.0.0.1", int(options["port"])), family=family)
    elif "unix" in options:
        server = socket.socket(socket.AF_UNIX)
        server.bind(options["unix"])
        server.listen()
    time.sleep(float(options.get("boot", 0)))
    if "banner" in options:
        os.write(int(options["banner"]), b"counter is up\n")
    if "connect" in options:
        connection = socket.create_connection(("127.0.0.1", int(options["connect"])))
        if "ca" in options:
            context = ssl.create_default_context(cafile=options["ca"])
            connection = context.wrap_socket(connection, server_hostname="localhost")
        return serve(connection.makefile("rb"), connection.sendall, shared)
    if "port" not in options and "unix" not in options:
        serve(sys.stdin.buffer, write_stdout, shared)
        return time.sleep(60 if "stubborn" in options else 0)
    while True:
        threading.Thread(target=serve_socket, args=(server.accept()[0],), daemon=True).start()


main()
