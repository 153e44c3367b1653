#!/usr/bin/env python3
"""What it costs Joust and AALpy's generators to expose a fault in a Mealy machine, and how well Joust shrinks.

A cost is the inputs and resets up to the first wrong answer. Needs `pip install aalpy`.
"""

import argparse
import json
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

from aalpy import oracles
from aalpy.utils import load_automaton_from_file
from common import ROOT, configure, joust, row
from mutants import KINDS, Machine, mutant, shortest_difference

BUDGET = 300_000

Generator = Callable[[list[str], Any, int], Any]
GENERATORS: dict[str, Generator] = {
    "random walk": lambda letters, sul, _: oracles.RandomWalkEqOracle(letters, sul, num_steps=BUDGET),
    "state prefix": lambda letters, sul, _: oracles.StatePrefixEqOracle(letters, sul, walks_per_state=1),
    "random Wp, 3": lambda letters, sul, _: oracles.RandomWpMethodEqOracle(letters, sul, 1, 3, BUDGET),
    "random Wp, 10": lambda letters, sul, _: oracles.RandomWpMethodEqOracle(letters, sul, 1, 10, BUDGET),
    "Wp": lambda letters, sul, states: oracles.WpMethodEqOracle(letters, sul, max_number_of_states=states + 1),
}


class Meter:
    """A system for AALpy to test, which ends the search at the first wrong answer or at the budget."""

    def __init__(self, right: Machine, wrong: Machine) -> None:
        self.machines, self.states = (right, wrong), [0, 0]
        self.cost = self.num_queries = self.num_steps = 0

    def pre(self) -> None:
        self.cost, self.states = self.cost + (self.cost > 0), [0, 0]

    def post(self) -> None:
        """Nothing needs closing."""

    def step(self, letter: str) -> str:
        (expected, to), (output, elsewhere) = (m[at][letter] for m, at in zip(self.machines, self.states, strict=True))
        self.cost, self.states = self.cost + 1, [to, elsewhere]
        if output != expected or self.cost >= BUDGET:
            raise StopIteration
        return output

    def query(self, word: list[str]) -> list[str]:
        self.pre()
        return [self.step(letter) for letter in word]


def load(path: Path) -> tuple[Any, Machine]:
    model = load_automaton_from_file(str(path), "mealy", compute_prefixes=True)
    # AALpy would work this out again for each round of tests, which costs time but no steps.
    separating = model.characterization_set = model.compute_characterization_set()
    model.compute_characterization_set = lambda *_, **__: separating
    states = sorted(model.states, key=lambda state: state is not model.initial_state)
    return model, [{a: (str(s.output_fun[a]), states.index(to)) for a, to in s.transitions.items()} for s in states]


def their_cost(generator: Generator, model: Any, meter: Meter, seed: int) -> int:
    random.seed(seed)
    try:
        while True:
            generator(sorted(meter.machines[0][0]), meter, len(model.states)).find_cex(model)
    except StopIteration:
        return meter.cost


def own_run(spec: Path, wrong: Machine, seed: int, inputs: int = BUDGET) -> Any:
    with tempfile.TemporaryDirectory() as name:
        served = Path(name, "machine.json")
        # AALpy keeps the spaces around the slash of a label.
        trimmed = [{a.strip(): (output.strip(), to) for a, (output, to) in state.items()} for state in wrong]
        served.write_text(json.dumps(trimmed))
        sut = {
            "command": [sys.executable, ROOT / "bench/mutants.py", served],
            "reset": {"send": "start", "expect": "started"},
        }
        keys = {"limits": {"inputs": inputs}, "timeouts": {"quiescence": "2ms"}, "log": "run.jsonl"}
        config = configure(Path(name, "joust.yaml"), spec=spec.resolve(), sut=sut, **keys)
        return joust("run", config, "--json", "--seed", seed, exits=(0, 1)).json


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 50], metavar=("FROM", "BELOW"))
    args = parser.parse_args()
    seeds, ratios = range(*args.seeds), []
    row("Model", "Fault", "Joust", "Missed", "AALpy's best", "Generator", "Ratio", "Shrunk to within one input")
    for path in args.models:
        model, right = load(path)
        if own_run(path, right, 0, inputs=20_000)["verdict"] != "pass":
            raise SystemExit(f"{path} fails with no fault in it, so its costs would mean nothing")
        for kind in KINDS:
            faulty = {seed: mutant(right, kind, seed) for seed in seeds}
            runs = [(own_run(path, wrong, seed), wrong) for seed, wrong in faulty.items()]
            own = mean(run["inputs"] + run["resets"] for run, _ in runs)
            excess = [
                sum(label.endswith("?") for label in run["failure"]["trace"]) - (shortest_difference(right, wrong) or 0)
                for run, wrong in runs
                if "failure" in run
            ]
            best, name = min(
                (mean(their_cost(generator, model, Meter(right, wrong), seed) for seed, wrong in faulty.items()), name)
                for name, generator in GENERATORS.items()
            )
            ratios.append(own / best)
            near = f"{sum(more <= 1 for more in excess)}/{len(excess)}"
            row(path.stem, kind, round(own), len(runs) - len(excess), round(best), name, f"{own / best:.2f}", near)
    print(f"geometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
