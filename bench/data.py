#!/usr/bin/env python3
"""Commands to a bug in services with data, and the cost of shrinking it: Joust, Hypothesis and a uniform walk."""

import argparse
import contextlib
import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import hypothesis
from common import configure, joust, row
from hypothesis import stateful, strategies
from planted import HELD_OUT, IN_VIEW, SERVICES, Service, random_line

ALL = HELD_OUT | IN_VIEW
BUDGET = 20_000
# Hypothesis's default of 50 steps would never fill anything.
EPISODE = 500


@dataclass
class Trial:
    """A miss counts as the whole budget."""

    commands: int = BUDGET
    candidates: int | None = None
    inputs: int | None = None


Tester = Callable[[type[Service], str, int, bool], Trial]


def with_joust(service: type[Service], bug: str, seed: int, shrinks: bool) -> Trial:
    name = service.__name__.lower()
    start = [sys.executable, "-B", SERVICES / f"{name}.py", "{{port}}", bug]
    sut = {"tcp": "127.0.0.1:{{port}}", "start": start, "reset": {"send": "reset", "expect": "ok"}}
    with tempfile.TemporaryDirectory() as directory:
        spec, limits = SERVICES / f"{name}.yaml", {"inputs": BUDGET}
        config = configure(Path(directory, "joust.yaml"), spec=spec, sut=sut, limits=limits, log="run.jsonl")
        verdict = joust(
            "run", config, "--seed", seed, "--json", *([] if shrinks else ["--no-shrink"]), exits=(0, 1)
        ).json
    if not (failure := verdict.get("failure")):
        return Trial()
    inputs = sum(step["kind"] == "input" for step in failure["steps"])
    return Trial(verdict["inputs"] + verdict["resets"], failure.get("shrunk", {}).get("candidates"), inputs)


class OverBudget(BaseException):
    pass


def with_hypothesis(service: type[Service], bug: str, seed: int, shrinks: bool) -> Trial:
    """The correct service is the model, as a user of Hypothesis would write one."""
    trial, spent = Trial(), 0

    class Machine(stateful.RuleBasedStateMachine):
        def __init__(self) -> None:
            nonlocal spent
            super().__init__()
            self.model, self.sut, self.inputs = service(), service(bug), 0
            spent += 1
            if trial.candidates is not None:
                trial.candidates += 1

        def ask(self, line: str) -> None:
            nonlocal spent
            spent += 1
            self.inputs += 1
            if trial.candidates is None and spent > BUDGET:
                raise OverBudget
            if self.model.answer(line) != self.sut.answer(line):
                if trial.candidates is None:
                    trial.commands, trial.candidates = spent, 0
                trial.inputs = self.inputs
                raise AssertionError(line)

    def rule(command: str) -> Any:
        def send(machine: Machine, values: tuple[object, ...]) -> None:
            machine.ask(" ".join(map(str, [command, *values])))

        send.__name__ = command
        domains = [
            strategies.integers(values[0], values[-1]) if isinstance(values, range) else strategies.sampled_from(values)
            for values in service.COMMANDS[command]
        ]
        return stateful.rule(values=strategies.tuples(*domains))(send)

    settings = hypothesis.settings(
        max_examples=BUDGET,
        stateful_step_count=EPISODE,
        phases=[hypothesis.Phase.generate, *([hypothesis.Phase.shrink] if shrinks else [])],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    machine = type("Rules", (Machine,), {command: rule(command) for command in service.COMMANDS})
    # Hypothesis takes an example that the budget cuts off for a flaky one.
    with contextlib.suppress(AssertionError, OverBudget, hypothesis.errors.FlakyStrategyDefinition):
        stateful.run_state_machine_as_test(hypothesis.seed(seed)(machine), settings=settings)
    return trial


def with_uniform_walk(service: type[Service], bug: str, seed: int, shrinks: bool) -> Trial:
    """Each command, value and length of an episode is as likely as any other. It does not shrink."""
    draw = random.Random(seed)
    model = service()
    sut = service(bug)
    left = draw.randint(1, EPISODE)
    for spent in range(1, BUDGET + 1):
        if left:
            line = random_line(service, draw)
            left -= 1
        else:
            line = "reset"
            left = draw.randint(1, EPISODE)
        if model.answer(line) != sut.answer(line):
            return Trial(spent)
    return Trial()


def failures(trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.inputs is not None]


def trials_of(tester: Tester, service: type[Service], bug: str, seeds: int, to_shrink: int) -> list[Trial]:
    trials: list[Trial] = []
    for seed in range(seeds):
        shrinks = len(failures(trials)) < to_shrink
        trials.append(tester(service, bug, seed, shrinks))
    return trials


def middle(figures: list[int | None]) -> str:
    known = [figure for figure in figures if figure is not None]
    return f"{median(known):.0f}" if known else "-"


def costs(trials: list[Trial]) -> list[str]:
    """The median, and the worst seed."""
    commands = [trial.commands for trial in trials]
    return [f"{median(commands):.0f}", str(max(commands))]


def shrinking(trials: list[Trial]) -> list[str]:
    return [middle([trial.candidates for trial in trials]), middle([trial.inputs for trial in trials])]


def summarise(medians: dict[str, list[float]]) -> None:
    """For each tester, `medians` has the cost of each bug."""
    peers = [figures for name, figures in medians.items() if name != "Joust"]
    if peers:
        medians = medians | {"the better peer for each bug": [min(figures) for figures in zip(*peers, strict=True)]}
    own = geometric_mean(medians["Joust"])
    row("Tester", "Found in most seeds", "Geometric mean of the medians", "Joust's, as a share of that")
    for name, figures in medians.items():
        found = sum(figure < BUDGET for figure in figures)
        mean = geometric_mean(figures)
        row(name, f"{found} of {len(figures)}", f"{mean:.0f}", f"{own / mean:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--services", nargs="+", choices=list(ALL), default=list(HELD_OUT))
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--shrink", type=int, default=1, metavar="N", help="shrink the first N failures of each bug")
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    arguments = parser.parse_args()
    testers: dict[str, Tester] = {"Joust": with_joust}
    if not arguments.alone:
        testers |= {"Hypothesis": with_hypothesis, "Uniform walk": with_uniform_walk}
    medians: dict[str, list[float]] = {name: [] for name in testers}
    row("Bug", *(cell for name in testers for cell in (name, "Worst seed", "Candidates", "Inputs left")))
    for service in arguments.services:
        for bug in ALL[service].BUGS:
            cells = []
            for name, tester in testers.items():
                trials = trials_of(tester, ALL[service], bug, arguments.seeds, arguments.shrink)
                medians[name].append(median(trial.commands for trial in trials))
                cells += costs(trials) + shrinking(failures(trials)[: arguments.shrink])
            row(f"{service}: {bug}", *cells)
    print()
    summarise(medians)


if __name__ == "__main__":
    main()
