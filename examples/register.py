"""One node of a replicated key-value store: register.py NAME PORT PEER_PORT DIRECTORY PEERS [BUG]

Clients send `PUT key value` or `GET key`, one a line. Each request goes to a majority twice, once to learn the newest
version and once to store it (Attiya, Bar-Noy and Dolev, 1995). With no majority, the reply is `UNAVAILABLE`.
PEERS has the HOST:PORT of every node, with commas between them.

| BUG        | What is wrong                                                  |
| ---------- | -------------------------------------------------------------- |
| local-read | a node that finds no majority answers a read from its own copy |
| ack-early  | a node that finds no majority acknowledges a write all the same |
| no-disk    | nothing is written to disk                                     |
| stuck      | a node that has once found no majority never tries again       |
"""

import asyncio
import contextlib
import json
import sys
import uuid
from pathlib import Path
from typing import Any

NAME, PORT, PEER_PORT, DIRECTORY, PEERS = sys.argv[1:6]
BUG = sys.argv[6] if len(sys.argv) > 6 else ""
PATIENCE = 0.15
FILE = Path(DIRECTORY, "data.json")

# A counter and an id, which order the writes, and then the value.
Version = list[Any]
NOTHING: Version = [0, "", None]


class Peer:
    """One connection, on which requests and replies are matched by their ids."""

    def __init__(self, address: str) -> None:
        self.host, self.port = address.split(":")
        self.writer: asyncio.StreamWriter | None = None
        self.connecting = asyncio.Lock()
        self.replies: dict[str, asyncio.Queue[Version]] = {}
        self.listener: asyncio.Task[None] | None = None

    async def ask(self, key: str, version: Version, replies: asyncio.Queue[Version], request: str) -> None:
        self.replies[request] = replies
        with contextlib.suppress(OSError):
            async with self.connecting:
                if self.writer is None:
                    reader, self.writer = await asyncio.open_connection(self.host, self.port)
                    self.listener = asyncio.create_task(self.listen(reader))
                self.writer.write(json.dumps([request, key, version]).encode() + b"\n")

    async def listen(self, reader: asyncio.StreamReader) -> None:
        with contextlib.suppress(OSError, ValueError):
            async for line in reader:
                request, version = json.loads(line)
                if request in self.replies:
                    self.replies[request].put_nowait(version)
        self.writer = None


class Node:
    def __init__(self) -> None:
        self.data: dict[str, Version] = json.loads(FILE.read_text()) if FILE.exists() else {}
        self.peers = [Peer(address) for address in PEERS.split(",")]
        self.is_stuck = False

    def store(self, key: str, version: Version) -> Version:
        if version[:2] > self.data.get(key, NOTHING)[:2]:
            self.data[key] = version
            if BUG != "no-disk":
                FILE.with_suffix(".new").write_text(json.dumps(self.data))
                FILE.with_suffix(".new").replace(FILE)
        return self.data.get(key, NOTHING)

    async def majority(self, key: str, version: Version) -> Version:
        """Has a majority store the version, and gives the newest that they have."""
        replies: asyncio.Queue[Version] = asyncio.Queue()
        request = uuid.uuid4().hex
        try:
            async with asyncio.timeout(PATIENCE):
                await asyncio.gather(*(peer.ask(key, version, replies, request) for peer in self.peers))
                versions = [await replies.get() for _ in range(len(self.peers) // 2 + 1)]
                return max(versions, key=lambda own: own[:2])
        finally:
            for peer in self.peers:
                peer.replies.pop(request, None)

    async def answer(self, command: str, key: str, value: str = "") -> str:
        try:
            if self.is_stuck:
                return "UNAVAILABLE"
            version = await self.majority(key, NOTHING)
            if command == "PUT":
                version = [version[0] + 1, uuid.uuid4().hex, value]
            await self.majority(key, version)
        except TimeoutError:
            print(f"{NAME} found no majority for {command} {key}", file=sys.stderr)
            self.is_stuck = BUG == "stuck"
            if (BUG, command) not in [("local-read", "GET"), ("ack-early", "PUT")]:
                return "UNAVAILABLE"
            version = self.data.get(key, NOTHING)
        if command == "PUT":
            return "OK"
        return "NONE" if version[2] is None else f"VALUE {version[2]}"

    async def serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError), contextlib.closing(writer):
            async for line in reader:
                writer.write((await self.answer(*line.decode().split())).encode() + b"\n")

    async def serve_peer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, ValueError), contextlib.closing(writer):
            async for line in reader:
                request, key, version = json.loads(line)
                writer.write(json.dumps([request, self.store(key, version)]).encode() + b"\n")


async def main() -> None:
    node = Node()
    await asyncio.start_server(node.serve_peer, "127.0.0.1", int(PEER_PORT))
    await (await asyncio.start_server(node.serve_client, "127.0.0.1", int(PORT))).serve_forever()


asyncio.run(main())
