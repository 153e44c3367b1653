#!/usr/bin/env python3
"""Commands to a bug with only the inputs written and a reference, beside a script that sends them at random."""

import argparse
import random
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

from common import configure, joust, row
from planted import HELD_OUT, IN_VIEW, SERVICES, RacyBank, Service, random_line

ALL: dict[str, type[Service]] = HELD_OUT | IN_VIEW | {"racy_bank": RacyBank}
BUDGET = 20_000
# The script's commands between two resets. Each bug counts with the length that suits it best.
EPISODES = (20, 100, 500)


def domain(values: Sequence[object]) -> object:
    return f"{values[0]}..{values[-1]}" if isinstance(values, range) else values


def inputs_of(service: type[Service]) -> dict[str, object]:
    inputs: dict[str, object] = {}
    for command, arguments in service.COMMANDS.items():
        params = {f"argument{index}": domain(values) for index, values in enumerate(arguments)}
        inputs[command] = {"send": " ".join([command, *("{{" + name + "}}" for name in params)]), "params": params}
    return inputs


def with_joust(name: str, bug: str, seed: int) -> int:
    def system(*bugs: str) -> dict[str, object]:
        start = [sys.executable, "-B", SERVICES / f"{name}.py", "{{port}}", *bugs]
        return {"tcp": "127.0.0.1:{{port}}", "start": start, "reset": {"send": "reset", "expect": "ok"}}

    clients = {"clients": 2} if ALL[name] is RacyBank else {}
    with tempfile.TemporaryDirectory() as directory:
        spec = configure(Path(directory, "inputs.yaml"), inputs=inputs_of(ALL[name]), **clients)
        config = configure(
            Path(directory, "joust.yaml"), spec=spec, sut=system(bug), reference=system(), limits={"inputs": BUDGET}
        )
        log = Path(directory, "run.jsonl")
        verdict = joust("run", config, "--seed", seed, "--json", "--no-shrink", "--log", log, exits=(0, 1)).json
    return min(int(verdict["inputs"] + verdict["resets"]), BUDGET) if verdict.get("failure") else BUDGET


def with_script(service: type[Service], bug: str, seed: int, episode: int) -> int:
    draw = random.Random(seed)
    sides = [service(), service(bug)]
    for spent in range(1, BUDGET):
        line = random_line(service, draw)
        if len({side.answer(line if spent % episode else "reset") for side in sides}) > 1:
            return spent
    return BUDGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--services", nargs="+", choices=list(ALL), default=list(HELD_OUT))
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    ratios = []
    row("Bug", "Joust", "Its worst seed", "Script")
    for name in arguments.services:
        service = ALL[name]
        for bug in RacyBank.RACES if service is RacyBank else service.BUGS:
            with ThreadPoolExecutor(1 if service is RacyBank else 2) as pool:
                costs = list(pool.map(partial(with_joust, name, bug), seeds))
            if service is RacyBank:
                row(f"race: {bug}", f"{median(costs):.0f}", max(costs), "-")
                continue
            script = min(median(with_script(service, bug, seed, episode) for seed in seeds) for episode in EPISODES)
            ratios.append(median(costs) / script)
            row(f"{name}: {bug}", f"{median(costs):.0f}", max(costs), f"{script:.0f}")
    if ratios:
        print(f"\ngeometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
