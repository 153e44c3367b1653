"""What the benchmarks share."""

import json
import os
import subprocess
import time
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

    @property
    def json(self) -> Any:
        return json.loads(self.stdout)


def joust(*arguments: object, exits: tuple[int, ...] = (0,)) -> Measured:
    """Runs Joust, and measures its wall time and its peak memory."""
    words = [JOUST, *map(str, arguments)]
    started = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout
        stdout = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in exits:
        raise SystemExit(f"{' '.join(words)} exited with {process.returncode}\n{stdout[:2000]}")
    return Measured(stdout, time.perf_counter() - started, usage.ru_maxrss / 1024)


def configure(path: Path, **keys: object) -> Path:
    """JSON is YAML too."""
    path.write_text(json.dumps(keys, default=str))
    return path


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
