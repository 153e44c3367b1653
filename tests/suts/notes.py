"""Keeps one note in a file. Arguments: DIRECTORY MANNER.

`safe` writes at once, `lazy` only when it is asked to stop, and `hasty` takes each read for one command.
"""

import os
import signal
import sys
from pathlib import Path

path, manner = Path(sys.argv[1], "note"), sys.argv[2]
note = path.read_text() if path.exists() else "none"


def save():
    path.with_suffix(".new").write_text(note)
    path.with_suffix(".new").replace(path)


def stop(*_):
    save()
    os._exit(0)


signal.signal(signal.SIGTERM, stop)
for line in iter(lambda: os.read(0, 4096).decode(), "") if manner == "hasty" else sys.stdin:
    match line.split():
        case ["write", text, *_]:
            note = text
            if manner != "lazy":
                save()
            print("ok", flush=True)
        case ["read", *_]:
            print("note", note, flush=True)
        case _:
            print("what", flush=True)
