#!/usr/bin/env python3
"""How the time and memory of `joust judge` grow with lines, clients, keys, timers, listeners and lost writes."""

import json
import random
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from common import configure, joust, row

ROUNDS = 5
LINES = 100_000
LEASE_MS = 300

Line = dict[str, object]
Spec = dict[str, object]

PARAMS = {"key": {"match": "[0-9]+"}, "text": {"match": "[a-z0-9]+"}}
GET = {"reply": "value!(data[?key].orValue(''))"}
PUT = {"reply": "ok!", "do": {"data[key]": "text"}}


def store(clients: int, transitions: Spec) -> Spec:
    return {
        "clients": clients,
        "vars": {"data": {}},
        "params": PARAMS,
        "inputs": {"get": {"send": "get {{key}}"}, "put": {"send": "put {{key}} {{text}}"}},
        "outputs": {"value": {"text": "value {{seen}}", "params": {"seen": "string"}}},
        "initial": "up",
        "states": {"up": {"get?": GET, "put?": PUT} | transitions},
    }


@dataclass
class Recording:
    name: str
    spec: Spec
    lines: Iterator[Line]


def overlapping(lines: int, clients: int, keys: int, lost: int = 0) -> Iterator[Line]:
    """At each tick a random client sends a request, or has it take effect, or reads its reply.

    A lost write takes effect much later, and its client goes on under a new name.
    """
    chance = random.Random(0)
    data: dict[str, str] = {}
    names = [f"c{index}" for index in range(clients)]
    requests: dict[int, list[str]] = {}
    replies: dict[int, str] = {}
    delayed: list[list[str]] = []
    written = 0
    losses = 0
    while written < lines or requests or replies:
        client = chance.randrange(clients)
        if client in replies:
            written += 1
            yield {"via": names[client], "receive": replies.pop(client)}
        elif client in requests:
            match requests.pop(client):
                case ["put", key, text] if losses < lost * written // (lines // 2) and losses < lost:
                    delayed.append([key, text])
                    names[client] = f"c{clients + losses}"
                    losses += 1
                case ["put", key, text]:
                    data[key] = text
                    replies[client] = "ok"
                case [_, key]:
                    replies[client] = f"value {data.get(key, '')}"
        elif written < lines:
            key = str(chance.randrange(keys))
            requests[client] = chance.choice([["get", key], ["put", key, f"v{written}"]])
            written += 1
            yield {"via": names[client], "send": " ".join(requests[client])}
        if delayed and chance.random() < 1 / lines:
            key, text = delayed.pop(0)
            data[key] = text


def requests(lines: int, clients: int, keys: int) -> Recording:
    name = f"{lines:,} lines, {clients} clients, {keys:,} keys"
    return Recording(name, store(clients, {}), overlapping(lines, clients, keys))


def lost_writes(clients: int, lost: int, keys: int) -> Recording:
    name = f"10,000 lines, {clients} clients, {lost} lost writes on {keys} {'key' if keys == 1 else 'keys'}"
    return Recording(name, store(clients + lost, {}), overlapping(10_000, clients, keys, lost))


def timers(count: int) -> Recording:
    """About so many leases run at any moment, and most of them expire unseen."""

    def lines() -> Iterator[Line]:
        chance = random.Random(0)
        expires: dict[int, int] = {}
        gap = LEASE_MS * 1000 // (2 * count)
        for now in range(0, gap * LINES // 2, gap):
            key = chance.randrange(4 * count)
            if chance.random() < 0.5:
                expires[key] = now + LEASE_MS * 1000
                request, reply = f"put {key} x", "ok"
            else:
                request, reply = f"get {key}", "value x" if expires.get(key, 0) > now else "value "
            yield {"at_us": now, "send": request}
            yield {"at_us": now + 1, "receive": reply}

    put = PUT | {"start": {"lease[key]": LEASE_MS}}
    spec = store(1, {"put?": put, "timeout lease[key]": {"do": {"data[key]": None}}})
    return Recording(f"{LINES:,} lines, {count:,} timers", spec, lines())


def broadcasts(clients: int) -> Recording:
    """The reply and the copies are read in a random order."""

    def lines() -> Iterator[Line]:
        chance = random.Random(0)
        for _ in range(LINES // (clients + 1)):
            speaker = chance.randrange(clients)
            yield {"via": f"c{speaker}", "send": "say"}
            for client in chance.sample(range(clients), clients):
                yield {"via": f"c{client}", "receive": "ok" if client == speaker else "heard"}

    say = {"reply": "ok!", "tell": {"output": "heard!", "each": "clients.filter(c, c != me)"}}
    return Recording(f"{LINES:,} lines, broadcasts among {clients} clients", store(clients, {"say?": say}), lines())


def parsing_time(trace: Path) -> float:
    started = time.perf_counter()
    with trace.open() as lines:
        for line in lines:
            json.loads(line)
    return time.perf_counter() - started


def measure(recording: Recording, directory: Path) -> None:
    """The two take turns. Joust is timed as a whole command."""
    spec = configure(directory / "spec.yaml", **recording.spec)
    trace = directory / "trace.jsonl"
    with trace.open("w") as file:
        file.writelines(json.dumps(line) + "\n" for line in recording.lines)
    rounds = [(joust("judge", spec, trace), parsing_time(trace)) for _ in range(ROUNDS)]
    seconds = median(run.seconds for run, _ in rounds)
    ratio = median(run.seconds / parsing for run, parsing in rounds)
    row(recording.name, f"{seconds:.2f} s", f"{ratio:.1f}", f"{max(run.mebibytes for run, _ in rounds):.0f} MiB")


def main() -> None:
    recordings = [
        requests(LINES, 20, 1000),
        requests(10 * LINES, 20, 1000),
        requests(LINES, 20, 10_000),
        requests(LINES, 4, 1000),
        requests(LINES, 64, 1000),
        requests(10 * LINES, 64, 10_000),
        requests(LINES, 20, 100),
        *map(timers, (14, 140, 1400)),
        *map(broadcasts, (6, 20, 64)),
        lost_writes(4, 6, 1),
        lost_writes(4, 60, 1),
        lost_writes(4, 60, 2),
        lost_writes(4, 60, 100),
        lost_writes(10, 50, 5),
    ]
    row("Recording", "Time", "Ratio to `json.loads`", "Peak memory")
    with tempfile.TemporaryDirectory() as directory:
        for recording in recordings:
            measure(recording, Path(directory))


if __name__ == "__main__":
    main()
