"""Serves a service of one-line commands on loopback, with a thread for each connection."""

import socket
import sys
import threading
from collections.abc import Sequence
from typing import ClassVar


class Service:
    """A subclass has a method for each command, and at most one of its `BUGS`."""

    BUGS: ClassVar[Sequence[str]]
    # The values of each command's arguments, as in the specification beside it.
    COMMANDS: ClassVar[dict[str, Sequence[Sequence[object]]]]

    def __init__(self, bug: str = "") -> None:
        self.bug, self.lock = bug, threading.Lock()
        self.reset()

    def reset(self) -> str:
        raise NotImplementedError

    def answer(self, line: str) -> str:
        command, *words = line.split()
        return str(getattr(self, command)(*(int(word) if word.lstrip("-").isdigit() else word for word in words)))

    @classmethod
    def serve(cls) -> None:
        """The program's arguments are PORT [BUG]."""
        service = cls(*sys.argv[2:])

        def talk(peer: socket.socket) -> None:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with peer:
                for line in peer.makefile():
                    with service.lock:
                        reply = service.answer(line)
                    peer.sendall(reply.encode() + b"\n")

        with socket.create_server(("127.0.0.1", int(sys.argv[1]))) as listener:
            while True:
                threading.Thread(target=talk, args=(listener.accept()[0],), daemon=True).start()
