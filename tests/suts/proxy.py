"""proxy.py FAULT PORT SERVER_PORT SERVER...: starts a server, and spoils one of its replies."""

import itertools
import socket
import subprocess
import sys
import threading
import time

fault, port, server_port, *command = sys.argv[1:]
replies = itertools.count(1)
SPOILT = 4


def spoil(data):
    if next(replies) != SPOILT:
        return data
    return {"corrupt": bytes([data[0] ^ 0x40]) + data[1:], "drop": b"", "repeat": data * 2, "none": data}[fault]


def carry(source, target, change):
    try:
        while data := source.recv(65536):
            target.sendall(change(data))
        target.shutdown(socket.SHUT_WR)
    except OSError:
        pass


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
    threading.Thread(target=carry, args=(*ends, bytes), daemon=True).start()
    threading.Thread(target=carry, args=(*ends[::-1], spoil), daemon=True).start()
