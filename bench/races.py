#!/usr/bin/env python3
"""Inputs to a race: Joust beside random pairs of overlapping requests."""

import argparse
import random
import socket
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, median

from common import configure, connect, free_port, joust, row, server
from planted import SERVICES, Bank, RacyBank

BUDGET = 5000
PROGRAM = [sys.executable, "-B", SERVICES / "racy_bank.py"]


def with_joust(race: str, seed: int, directory: Path) -> int:
    """A miss counts as the whole budget."""
    start, reset = [*PROGRAM, "{{port}}", race], {"send": "reset", "expect": "ok"}
    sut, limits = {"tcp": "127.0.0.1:{{port}}", "start": start, "reset": reset}, {"inputs": BUDGET}
    spec = SERVICES / "bank.yaml"
    config = configure(directory / "joust.yaml", spec=spec, clients=2, sut=sut, limits=limits, log="run.jsonl")
    return min(BUDGET, int(joust("run", config, "--seed", seed, "--json", "--no-shrink", exits=(0, 1)).json["inputs"]))


def explanations(banks: list[Bank], lines: list[str], replies: list[str]) -> list[Bank]:
    """The states in which a correct bank can be after these requests, in either order."""
    found = {}
    for bank in banks:
        for order in ([0, 1], [1, 0]):
            after = Bank()
            after.money, after.frozen = dict(bank.money), set(bank.frozen)
            if all(after.answer(lines[index]) == replies[index] for index in order):
                found[frozenset(after.money.items()), frozenset(after.frozen)] = after
    return list(found.values())


def with_random_pairs(race: str, seed: int, directory: Path) -> int:
    chance, port, banks = random.Random(seed), free_port(), [Bank()]
    with server(*PROGRAM, port, race, port=port, directory=directory), connect(port) as one, connect(port) as other:
        peers = [one, other]
        readers = [peer.makefile() for peer in peers]
        for peer in peers:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for inputs in range(2, BUDGET, 2):
            commands = chance.choices(list(Bank.COMMANDS), k=2)
            lines = [" ".join([name, *(str(chance.choice(own)) for own in Bank.COMMANDS[name])]) for name in commands]
            for peer, line in zip(peers, lines, strict=True):
                peer.sendall(line.encode() + b"\n")
            if not (banks := explanations(banks, lines, [reader.readline().strip() for reader in readers])):
                return inputs
    return BUDGET


def costs(counts: list[int]) -> list[object]:
    """The median, the worst seed, and the seeds that missed."""
    return [f"{median(counts):.0f}", max(counts), counts.count(BUDGET)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds, ratios = range(parser.parse_args().seeds), []
    row("Race", "Joust", "Worst seed", "Missed", "Random pairs", "Worst seed", "Missed", "Ratio")
    with tempfile.TemporaryDirectory() as directory:
        for race in RacyBank.RACES:
            own, theirs = (
                [how(race, seed, Path(directory)) for seed in seeds] for how in (with_joust, with_random_pairs)
            )
            ratios.append(median(own) / median(theirs))
            row(race, *costs(own), *costs(theirs), f"{ratios[-1]:.2f}")
    print(f"\ngeometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
