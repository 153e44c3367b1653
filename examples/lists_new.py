"""A rewrite of lists_old.py. It has a bug, and words its error in another way."""

import sys
import time

lists: dict[str, list[str]] = {}
for line in sys.stdin:
    match line.split():
        case ["ADD", name, item]:
            lists[name] = [*lists.get(name, []), item]
            print("added at", time.time_ns(), flush=True)
        case ["REMOVE", name, item] if item in lists.get(name, []):
            lists[name] = [other for other in lists[name] if other != item]
            print("removed", flush=True)
        case ["REMOVE", _, _]:
            print("ERR not found", flush=True)
        case ["SHOW", name]:
            print("items", *lists.get(name, []), flush=True)
        case ["CLEAR"]:
            lists = {}
            print("cleared", flush=True)
