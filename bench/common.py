"""What the benchmarks share."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
JOUST = os.environ.get("JOUST", str(ROOT / "target/release/joust"))


@dataclass
class Measured:
    stdout: str
    seconds: float
    mebibytes: float
    cpu_seconds: float

    @property
    def json(self) -> Any:
        return json.loads(self.stdout)


def pinned(core: int | None) -> list[str]:
    """What goes before a command to keep it on one core."""
    return [] if core is None else ["taskset", "--cpu-list", str(sorted(os.sched_getaffinity(0))[core])]


def joust(*arguments: object, exits: tuple[int, ...] = (0,), core: int | None = None) -> Measured:
    return measure(*pinned(core), JOUST, *arguments, exits=exits)


def measure(*arguments: object, exits: tuple[int, ...] = (0,)) -> Measured:
    """Runs a command, and measures its wall time, its peak memory and its processor time."""
    words = list(map(str, arguments))
    started = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout
        stdout = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in exits:
        raise SystemExit(f"{' '.join(words)} exited with {process.returncode}\n{stdout[:2000]}")
    return Measured(stdout, time.perf_counter() - started, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def connect(port: int) -> socket.socket:
    """Waits for a server that has just been started."""
    for _ in range(500):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.02)
    raise SystemExit(f"nothing listens on port {port}")


@contextmanager
def server(*arguments: object, port: int, directory: Path) -> Iterator[None]:
    with subprocess.Popen(list(map(str, arguments)), cwd=directory, stdout=subprocess.DEVNULL) as process:
        try:
            connect(port).close()
            yield
        finally:
            process.terminate()


def configure(path: Path, **keys: object) -> Path:
    """JSON is YAML too."""
    path.write_text(json.dumps(keys, default=str))
    return path


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
