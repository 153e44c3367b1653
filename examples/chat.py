"""chat.py PORT: a chat server with rooms, as specs/chat.yaml describes it."""

import asyncio
import contextlib
import sys
from dataclasses import dataclass


@dataclass
class Member:
    name: str
    room: str


members: dict[asyncio.StreamWriter, Member] = {}


def send(client: asyncio.StreamWriter, line: str) -> None:
    client.write(f"{line}\n".encode())


def announce(room: str, line: str) -> None:
    for client, member in members.items():
        if member.room == room:
            send(client, line)


def leave(client: asyncio.StreamWriter) -> None:
    if member := members.pop(client, None):
        announce(member.room, f"LEFT {member.name}")


def obey(client: asyncio.StreamWriter, words: list[str]) -> None:
    match words, members.get(client):
        case ["JOIN", room, name], None:
            send(client, f"WELCOME {sum(member.room == room for member in members.values())}")
            announce(room, f"JOINED {name}")
            members[client] = Member(name, room)
        case ["SAY", text], Member(name, room):
            announce(room, f"{name}: {text}")
        case ["LEAVE"], Member():
            leave(client)
            send(client, "BYE")
        case _:
            send(client, "ERROR")


async def serve(reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
    with contextlib.suppress(ConnectionError):
        async for line in reader:
            obey(client, line.decode().split())
    leave(client)
    client.close()


async def main() -> None:
    server = await asyncio.start_server(serve, "127.0.0.1", int(sys.argv[1]))
    await server.serve_forever()


asyncio.run(main())
