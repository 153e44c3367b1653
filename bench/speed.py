#!/usr/bin/env python3
"""The cost of a step against redis-server, memory over a long run, and the gain from --jobs."""

import argparse
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from common import ROOT, configure, joust, row

ROUNDS = 7
ROUND_TRIPS = 200_000
FLUSH = {"send": "FLUSHALL", "expect": "+OK"}
SPECS = {"plain": (ROOT / "bench/redis-plain.yaml", [FLUSH]), "data": (ROOT / "specs/redis.yaml", ["reconnect", FLUSH])}


@contextmanager
def redis(directory: Path) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    words = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(words, cwd=directory, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any("Ready to accept" in line for line in server.stdout or []):
                raise SystemExit("redis-server did not start")
            yield port
        finally:
            server.terminate()


def against_redis(directory: Path, port: int, name: str, limits: dict[str, int]) -> Path:
    spec, reset = SPECS[name]
    sut = {"tcp": f"127.0.0.1:{port}", "reset": reset}
    return configure(directory / "joust.yaml", spec=spec, sut=sut, limits=limits, log="run.jsonl")


def steps(directory: Path) -> None:
    """Both are timed as whole commands, in turns."""
    row("Specification", "Joust", "redis-benchmark -c 1", "Median ratio", "Range")
    with redis(directory) as port:
        for name in SPECS:
            config, rates = against_redis(directory, port, name, {"inputs": ROUND_TRIPS}), []
            for seed in range(ROUNDS):
                started = time.perf_counter()
                words = ["redis-benchmark", "-p", str(port), "-c", "1", "-n", str(ROUND_TRIPS), "-q", "SET", "k", "v"]
                subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
                theirs = ROUND_TRIPS / (time.perf_counter() - started)
                rates.append((ROUND_TRIPS / joust("run", config, "--seed", seed).seconds, theirs))
            ratios = [own / theirs for own, theirs in rates]
            medians = [f"{median(column):.0f}/s" for column in zip(*rates, strict=True)]
            row(name, *medians, f"{median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}")


def memory(directory: Path) -> None:
    row("Specification", "1,000,000 steps", "10,000,000 steps", "Ratio")
    with redis(directory) as port:
        for name in SPECS:
            short, long = (
                joust("run", against_redis(directory, port, name, {"steps": count}), "--seed", 1).mebibytes
                for count in (1_000_000, 10_000_000)
            )
            row(name, f"{short:.0f} MiB", f"{long:.0f} MiB", f"{long / short:.2f}")


def jobs(directory: Path) -> None:
    """Each input is answered by silence alone."""
    spec = configure(directory / "quiet.yaml", initial="a", states={"a": {"poke?": {"reply": "delta"}}})
    sut = {"command": ["wc"]}
    config = configure(directory / "joust.yaml", spec=spec, sut=sut, limits={"time": "10s"}, log="run.jsonl")
    one, many = (
        run.json["steps"] / run.seconds for run in (joust("run", config, "--json", "--jobs", n) for n in (1, 32))
    )
    row("1 job", "32 jobs", "Ratio")
    row(f"{one:.1f} steps/s", f"{many:.1f} steps/s", f"{many / one:.1f}")


def main() -> None:
    benchmarks = {"steps": steps, "memory": memory, "jobs": jobs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    with tempfile.TemporaryDirectory() as directory:
        benchmarks[parser.parse_args().benchmark](Path(directory))


if __name__ == "__main__":
    main()
