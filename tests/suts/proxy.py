"""proxy.py FAULT PORT SERVER_PORT SERVER...: starts a server, and spoils what passes.

`corrupt`, `drop` and `repeat` spoil one reply. `halve`, `double` and `forever` change each expiry sent to Redis.
"""

import contextlib
import itertools
import re
import socket
import subprocess
import sys
import threading
import time

fault, port, server_port, *command = sys.argv[1:]
replies = itertools.count(1)
SPOILT = 4


EXPIRY = re.compile(rb"(PX\r\n|PEXPIRE\r\n\$1\r\n.\r\n)\$\d+\r\n(\d+)")
FACTORS = {"halve": 0.5, "double": 2, "forever": 1_000_000}


def corrupt(data):
    """Leaves an HTTP response or a binary WebSocket frame well-formed, so that only its meaning is wrong."""
    if data.startswith(b"HTTP/"):
        return data[:9] + b"409" + data[12:]
    at = 2 if data[0] == 0x82 else 0
    return data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :]


def spoil(data):
    if data.startswith(b"HTTP/1.1 101") or next(replies) != SPOILT:
        return data
    return {"corrupt": corrupt(data), "drop": b"", "repeat": data * 2}.get(fault, data)


def scale_expiry(data):
    def scaled(found):
        millis = b"%d" % (int(found[2]) * FACTORS[fault])
        return b"%s$%d\r\n%s" % (found[1], len(millis), millis)

    return EXPIRY.sub(scaled, data) if fault in FACTORS else data


def carry(source, target, change):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            target.sendall(change(data))
    with contextlib.suppress(OSError):
        target.shutdown(socket.SHUT_WR)


def connect():
    while server.poll() is None:
        try:
            return socket.create_connection(("127.0.0.1", int(server_port)))
        except ConnectionRefusedError:
            time.sleep(0.01)
    sys.exit("the server has ended")


server = subprocess.Popen(command)
connect().close()
listener = socket.create_server(("127.0.0.1", int(port)))
while True:
    ends = listener.accept()[0], connect()
    for end in ends:
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    threading.Thread(target=carry, args=(*ends, scale_expiry), daemon=True).start()
    threading.Thread(target=carry, args=(*ends[::-1], spoil), daemon=True).start()
