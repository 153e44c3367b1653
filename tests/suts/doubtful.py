"""A store on one server that leaves outcomes unknown: doubtful.py PORT MODE

| MODE    | What happens                                                                             |
| ------- | ---------------------------------------------------------------------------------------- |
| late    | every fifth write is answered `UNAVAILABLE`, and takes effect just after the next write  |
| mute    | the same, with no answer at all                                                          |
| twice   | as `late`, but the write takes effect after each of the next writes                      |
| useless | no write is ever answered with anything but `UNAVAILABLE`                                |
| slow    | each reply takes half a second                                                           |
| hang-up | the fifth write gets a hang-up                                                           |
| dies    | it exits at the fifth write                                                              |
"""

import os
import socketserver
import sys
import threading
import time

MODE = sys.argv[2]
lock = threading.Lock()
data: dict[str, str] = {}
delayed: list[tuple[str, str]] = []
writes = 0


def put(key: str, value: str) -> str | None:
    global writes
    writes += 1
    if MODE == "useless":
        return "UNAVAILABLE"
    if writes % 5 != 0 or MODE == "slow":
        data[key] = value
        data.update(delayed)
        if MODE != "twice":
            delayed.clear()
        return "OK"
    if MODE == "dies":
        print("I have had enough", file=sys.stderr, flush=True)
        os._exit(0)
    if MODE == "hang-up":
        raise ConnectionAbortedError
    delayed.append((key, value))
    return None if MODE == "mute" else "UNAVAILABLE"


class Client(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        for line in self.rfile:
            command, key, *value = line.decode().split()
            with lock:
                reply = put(key, *value) if command == "PUT" else f"VALUE {data[key]}" if key in data else "NONE"
            if MODE == "slow":
                time.sleep(0.5)
            if reply:
                self.wfile.write(reply.encode() + b"\n")


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def handle_error(self, request: object, client_address: object) -> None:
        pass


Server(("127.0.0.1", int(sys.argv[1])), Client).serve_forever()
