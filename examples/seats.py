"""seats.py PORT LEDGER [--locked]: books seats, with a thread for each client.

`book` checks that a seat is free and then takes it. Without --locked, two clients can both get it.
"""

import contextlib
import os
import socketserver
import sys
import threading

lock = threading.Lock() if "--locked" in sys.argv else contextlib.nullcontext()
owners: dict[str, str] = {}


def record(line: str) -> None:
    with open(sys.argv[2], "a") as ledger:
        print(line, file=ledger, flush=True)
        os.fsync(ledger.fileno())


def book(seat: str, name: str) -> str:
    if seat in owners:
        return "TAKEN"
    record(f"{name} books seat {seat}")
    owners[seat] = name
    return "OK"


def answer(words: list[str]) -> str:
    match words:
        case ["BOOK", seat, name]:
            return book(seat, name)
        case ["CANCEL", seat, name] if owners.get(seat) == name:
            del owners[seat]
            return "OK"
        case ["WHO", seat]:
            return f"OWNER {owners.get(seat, 'nobody')}"
    return "REFUSED"


class Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self) -> None:
        for line in self.rfile:
            with lock:
                reply = answer(line.decode().split())
            self.wfile.write(f"{reply}\n".encode())


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True


Server(("127.0.0.1", int(sys.argv[1])), Client).serve_forever()
