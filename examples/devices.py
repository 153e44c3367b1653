#!/usr/bin/env python3
"""An MP3 player and a printer to try Joust on, over stdio or TCP.

They are ordinary concurrent programs, and know nothing of their specifications.
"""

import argparse
import os
import queue
import random
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable

BUGS = ["ignores-quit", "ends-on-repeat", "sings-when-idle", "mute", "stutters", "crashes"]

Say = Callable[[str], None]


class Player:
    """Plays three songs, or goes on for ever with repeat on."""

    def __init__(self, say: Say, bug: str | None) -> None:
        self.say, self.bug = say, bug
        self.due: float | None = None
        self.repeats = False
        self.played = 0

    def command(self, word: str) -> None:
        if word == "play" and self.due is None:
            self.due, self.played = time.monotonic() + 0.004, 0
        elif word == "quit" and self.bug != "ignores-quit":
            self.due = None
        elif word in ("repeat", "quitRepeat"):
            self.repeats = word == "repeat"
            if self.bug == "sings-when-idle" and not self.repeats and self.due is None:
                self.say("song")

    def tick(self) -> None:
        if self.played >= 3 and (not self.repeats or self.bug == "ends-on-repeat"):
            self.due = None
            self.say("endPlayList")
        else:
            self.due, self.played = time.monotonic() + 0.004, self.played + 1
            self.say("song")


class Printer:
    """Takes one job of each kind, and finishes both before it takes more."""

    def __init__(self, say: Say, bug: str | None) -> None:
        self.say, self.bug = say, bug
        self.running: dict[str, float] = {}
        self.done: set[str] = set()

    @property
    def due(self) -> float | None:
        return min(self.running.values(), default=None)

    def command(self, word: str) -> None:
        if word in ("print", "scan") and word not in self.running and word not in self.done:
            self.running[word] = time.monotonic() + random.uniform(0.001, 0.006)
        if self.bug == "crashes" and len(self.running) == 2:
            print("fatal: two jobs share one buffer", file=sys.stderr, flush=True)
            os._exit(70)

    def tick(self) -> None:
        job = min(self.running, key=self.running.__getitem__)
        del self.running[job]
        self.done = set() if self.done else {job}
        times = {"mute": 0, "stutters": 2}.get(self.bug or "", 1) if job == "scan" else 1
        for _ in range(times):
            self.say({"print": "printed", "scan": "scanned"}[job])


def delayed(deliver: Say, most: float) -> Say:
    """A wire that holds each line back for a random time, and keeps their order."""
    lines: queue.SimpleQueue[tuple[float, str]] = queue.SimpleQueue()

    def carry() -> None:
        while True:
            due, line = lines.get()
            time.sleep(max(0.0, due - time.monotonic()))
            try:
                deliver(line)
            except OSError:
                return
            if not line:
                return

    threading.Thread(target=carry, daemon=True).start()
    return lambda line: lines.put((time.monotonic() + random.uniform(0, most), line))


def serve(lines: Iterable[str], write: Say, args: argparse.Namespace) -> None:
    """Runs one device until its input ends. Within this program, an empty line stands for that."""
    commands: queue.SimpleQueue[str] = queue.SimpleQueue()
    inbound, outbound = delayed(commands.put, args.delay / 1000), delayed(write, args.delay / 1000)

    def listen() -> None:
        try:
            for line in lines:
                inbound(line)
        except OSError:
            pass
        inbound("")

    threading.Thread(target=listen, daemon=True).start()
    kind = Player if args.device == "mp3" else Printer
    device = kind(lambda word: outbound(word + "\n"), args.bug)
    while True:
        try:
            line = commands.get(timeout=device.due and max(0.0, device.due - time.monotonic()))
        except queue.Empty:
            device.tick()
            continue
        if not line:
            return outbound("")
        device.command(line.strip())


def serve_socket(connection: socket.socket, args: argparse.Namespace) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with connection, connection.makefile() as lines:
        serve(lines, lambda text: connection.sendall(text.encode()), args)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("device", choices=["mp3", "printer"])
    parser.add_argument("--bug", choices=BUGS, help="three for the player, then three for the printer")
    parser.add_argument("--delay", type=float, default=0, help="the most milliseconds on the wire, each way")
    parser.add_argument("--port", type=int, help="listen on this loopback port instead of using stdio")
    args = parser.parse_args()
    if args.port is None:
        return serve(sys.stdin, lambda text: print(text, end="", flush=True), args)
    server = socket.create_server(("127.0.0.1", args.port))
    while True:
        threading.Thread(target=serve_socket, args=(server.accept()[0], args), daemon=True).start()


if __name__ == "__main__":
    main()
