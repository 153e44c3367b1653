"""Bugs found from an OpenAPI document alone, by Joust and by Schemathesis, both with their default settings.

A service is a Python program that takes a port and the name of a bug, and serves its document. By default it is
tests/suts/tracker.py.
"""

import argparse
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from common import ROOT, free_port, joust, measure, row, server

TRACKER = ROOT / "tests/suts/tracker.py"


@dataclass
class Service:
    program: Path
    base: str
    headers: list[str]

    @contextmanager
    def running(self, bug: str) -> Iterator[tuple[list[str], Path]]:
        """Gives the document with the flags that both tools take, and a scratch directory."""
        port = free_port()
        url = f"http://127.0.0.1:{port}{self.base}"
        flags = [word for header in self.headers for word in ("--header", header)]
        with tempfile.TemporaryDirectory() as name:
            with server(sys.executable, self.program, port, *bug.split(), port=port, directory=Path(name)):
                yield [f"{url}/openapi.json", "--url", url, *flags], Path(name)


def with_joust(service: Service, bug: str, seed: int) -> int | None:
    """The requests up to a failure, if there is one."""
    with service.running(bug) as (target, directory):
        flags = ["--seed", seed, "--no-shrink", "--json", "--log", directory / "run.jsonl"]
        summary = joust("run", "--openapi", *target, *flags, exits=(0, 1)).json
    return int(summary["inputs"]) if summary["verdict"] == "fail" else None


def with_schemathesis(service: Service, bug: str, seed: int) -> tuple[set[tuple[str, str]], int]:
    """Each operation with a check that it has failed, and the number of test cases."""
    with service.running(bug) as (target, directory):
        command = ["env", "--chdir", directory, "schemathesis", "run", *target, "--seed", seed, "--no-color"]
        report = measure(*command, "--continue-on-failure", exits=(0, 1)).stdout
    failures = set()
    operation = ""
    for line in report.splitlines():
        if heading := re.fullmatch(r"_+ (.+) _+", line):
            operation = heading[1]
        elif line.startswith("- "):
            failures.add((operation, line[2:]))
    cases = re.search(r"(\d+) generated", report)
    return failures, int(cases[1]) if cases else 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--service", type=Path, default=TRACKER)
    parser.add_argument("--base", default="", help="its base path")
    parser.add_argument("--header", action="append", default=[])
    parser.add_argument(
        "--bugs", nargs="*", help="by default, the keys of a dictionary at the top level of the program"
    )
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 110], metavar=("FIRST", "END"))
    parser.add_argument("--peer-seeds", type=int, default=2, help="how many of them Schemathesis gets")
    parser.add_argument("--correct-seeds", type=int, default=50)
    arguments = parser.parse_args()
    service = Service(arguments.service.resolve(), arguments.base, arguments.header)
    if service.program == TRACKER:
        service = Service(TRACKER, "/api", ["Authorization: Bearer s3cr3t-t0k3n"])
    bugs = arguments.bugs or re.findall(r'^    "(\w+)": "', service.program.read_text(), re.MULTILINE)
    seeds = range(*arguments.seeds)
    peer_seeds = seeds[: arguments.peer_seeds]

    correct = range(seeds.start, seeds.start + arguments.correct_seeds)
    passes = sum(with_joust(service, "", seed) is None for seed in correct)
    baselines = [with_schemathesis(service, "", seed) for seed in peer_seeds]
    usual = {failure for failures, _ in baselines for failure in failures}
    print(f"Without a bug, Joust passes {passes} of {len(correct)}.")
    print(f"Schemathesis reports {len(usual)} failures, in {[cases for _, cases in baselines]} cases: {sorted(usual)}")
    row("Bug", "Joust", "Median requests", "Schemathesis", "Its new failures")
    for bug in bugs:
        found = [requests for seed in seeds if (requests := with_joust(service, bug, seed))]
        new = [with_schemathesis(service, bug, seed)[0] - usual for seed in peer_seeds]
        median = round(statistics.median(found)) if found else ""
        peer = f"{sum(map(bool, new))}/{len(new)}"
        row(f"`{bug}`", f"{len(found)}/{len(seeds)}", median, peer, sorted(set().union(*new)))


if __name__ == "__main__":
    main()
