#!/usr/bin/env python3
"""The cost of a step, memory over a long run, the gain from --jobs, and the time to shrink a race."""

import argparse
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from common import ROOT, Measured, configure, free_port, joust, measure, pinned, row, server

ROUNDS = 7
ROUND_TRIPS = 200_000
SERVER_CORE, CLIENT_CORE = 0, 1
FLUSH = {"send": "FLUSHALL", "expect": "+OK"}
SPECS = {"plain": (ROOT / "bench/redis-plain.yaml", [FLUSH]), "data": (ROOT / "specs/redis.yaml", ["reconnect", FLUSH])}
NGINX = """daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off; keepalive_requests 100000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  server { listen 127.0.0.1:PORT; root .; }
}"""


@dataclass
class Rate:
    per_second: float
    cpu_microseconds: float

    @classmethod
    def of(cls, run: Measured, round_trips: int = ROUND_TRIPS) -> "Rate":
        return cls(round_trips / run.seconds, 1e6 * run.cpu_seconds / round_trips)


def compare(name: str, own: list[Rate], theirs: list[Rate]) -> None:
    ratios = [mine.per_second / other.per_second for mine, other in zip(own, theirs, strict=True)]
    rates = [f"{median(rate.per_second for rate in rates):,.0f}/s" for rates in (own, theirs)]
    times = [f"{median(rate.cpu_microseconds for rate in rates):.0f} µs" for rates in (own, theirs)]
    row(name, *rates, f"{median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}", *times)


@contextmanager
def redis(directory: Path) -> Iterator[int]:
    port = free_port()
    words = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with server(*pinned(SERVER_CORE), *words, port=port, directory=directory):
        yield port


def against_redis(directory: Path, port: int, name: str, limits: dict[str, int]) -> Path:
    spec, reset = SPECS[name]
    sut = {"tcp": f"127.0.0.1:{port}", "reset": reset}
    return configure(directory / "joust.yaml", spec=spec, sut=sut, limits=limits, log="run.jsonl")


def steps(directory: Path) -> None:
    """Both are timed as whole commands, in turns."""
    row("Specification", "Joust", "redis-benchmark -c 1", "Median ratio", "Range", "Joust's CPU", "The other's")
    with redis(directory) as port:
        for name in SPECS:
            config, own, theirs = against_redis(directory, port, name, {"inputs": ROUND_TRIPS}), [], []
            for seed in range(ROUNDS):
                words = ["redis-benchmark", "-p", port, "-c", 1, "-n", ROUND_TRIPS, "-q", "SET", "k", "v"]
                theirs.append(Rate.of(measure(*pinned(CLIENT_CORE), *words)))
                own.append(Rate.of(joust("run", config, "--seed", seed, core=CLIENT_CORE)))
            compare(name, own, theirs)


def http(directory: Path) -> None:
    row("Cores", "Joust", "wrk -c 1", "Median ratio", "Range", "Joust's CPU", "The other's")
    compare_with_wrk(directory, "pinned", server_core=SERVER_CORE, client_core=CLIENT_CORE)
    compare_with_wrk(directory, "not pinned", server_core=None, client_core=None)


def compare_with_wrk(directory: Path, name: str, *, server_core: int | None, client_core: int | None) -> None:
    """Both fetch a small JSON file, again and again on one connection."""
    port, own, theirs = free_port(), [], []
    (directory / "item").write_text('{"id": 1, "name": "ant"}')
    (directory / "nginx.conf").write_text(NGINX.replace("PORT", str(port)))
    url, spec, limits = f"http://127.0.0.1:{port}", ROOT / "bench/http-get.yaml", {"inputs": ROUND_TRIPS}
    config = configure(directory / "joust.yaml", spec=spec, sut={"url": url}, limits=limits, log="run.jsonl")
    words = ["nginx", "-e", "stderr", "-p", directory, "-c", "nginx.conf"]
    with server(*pinned(server_core), *words, port=port, directory=directory):
        for seed in range(ROUNDS):
            run = measure(*pinned(client_core), "wrk", "-t", 1, "-c", 1, "-d", "10s", f"{url}/item")
            theirs.append(Rate.of(run, int(re.findall(r"(\d+) requests in", run.stdout)[0])))
            own.append(Rate.of(joust("run", config, "--seed", seed, core=client_core)))
    compare(name, own, theirs)


def memory(directory: Path) -> None:
    row("Specification", "300,000 steps", "3,000,000 steps", "Ratio")
    with redis(directory) as port:
        for name in SPECS:
            short, long = (
                joust("run", against_redis(directory, port, name, {"steps": count}), "--seed", 1).mebibytes
                for count in (300_000, 3_000_000)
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


def race(directory: Path) -> None:
    """The README's race, as first seen and shrunk."""
    first: list[Measured] = []
    shrunk: list[Measured] = []
    for seed in range(1, 11):
        words = ["run", ROOT / "config/seats.yaml", "--seed", seed, "--json", "--log", directory / "run.jsonl"]
        first.append(joust(*words, "--no-shrink", exits=(1,)))
        shrunk.append(joust(*words, exits=(1,)))
    found = median(run.seconds for run in first)
    reported = median(run.seconds for run in shrunk)
    candidates = median(run.json["failure"]["shrunk"]["candidates"] for run in shrunk)
    left = max(len(run.json["failure"]["trace"]) for run in shrunk)
    row("Found", "Shrunk and confirmed", "Ratio", "Candidates", "Most steps left")
    row(f"{found:.2f} s", f"{reported:.2f} s", f"{reported / found:.1f}", f"{candidates:.0f}", left)


def main() -> None:
    benchmarks = {"steps": steps, "http": http, "memory": memory, "jobs": jobs, "race": race}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    with tempfile.TemporaryDirectory() as directory:
        benchmarks[parser.parse_args().benchmark](Path(directory))


if __name__ == "__main__":
    main()
