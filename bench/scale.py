#!/usr/bin/env python3
"""Times `solve` and `conforms`, loading included, at 100,000 and 1,000,000 states."""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import joust, row

SIZES = [100_000, 1_000_000]
ROUNDS = 5


def edges(states: int) -> Iterator[list[tuple[str, int]]]:
    """A chain through all states, with a random jump and a random output from each."""
    draw = random.Random(1)
    for state in range(states):
        yield [("next?", (state + 1) % states), ("jump?", draw.randrange(states)), ("tell!", draw.randrange(states))]


def write(path: Path, states: int) -> Path:
    with path.open("w") as file:
        file.write(f"des (0, {3 * states}, {states})\n" if path.suffix == ".aut" else "initial: 0\nstates:\n")
        for state, own in enumerate(edges(states)):
            if path.suffix == ".aut":
                file.writelines(f'({state}, "{label}", {to})\n' for label, to in own)
            else:
                file.write(f"  {state}:\n" + "".join(f"    {label}: {to}\n" for label, to in own))
    return path


def main() -> None:
    row("Command", "Format", "100,000 states", "1,000,000 states", "Ratio", "Peak memory")
    with tempfile.TemporaryDirectory() as directory:
        for suffix in [".aut", ".yaml"]:
            files = [write(Path(directory, f"{states}{suffix}"), states) for states in SIZES]
            for command in ["solve", "conforms"]:
                lines = [
                    [file, "--reach", states - 1, "--policy", "input-fair"] if command == "solve" else [file, file]
                    for file, states in zip(files, SIZES, strict=True)
                ]
                rounds = [[joust(command, *line) for line in lines] for _ in range(ROUNDS)]
                small, large = (min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True))
                times = [f"{run.seconds:.2f} s" for run in (small, large)]
                row(command, suffix, *times, f"{large.seconds / small.seconds:.1f}", f"{large.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
