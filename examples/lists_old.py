"""A store of lists on stdio. It is the reference for lists_new.py."""

import sys
import time

lists: dict[str, list[str]] = {}
for line in sys.stdin:
    match line.split():
        case ["ADD", name, item]:
            lists.setdefault(name, []).append(item)
            print("added at", time.time_ns(), flush=True)
        case ["REMOVE", name, item] if item in lists.get(name, []):
            lists[name].remove(item)
            print("removed", flush=True)
        case ["REMOVE", _, _]:
            print("ERR no such item", flush=True)
        case ["SHOW", name]:
            print("items", *lists.get(name, []), flush=True)
        case ["CLEAR"]:
            lists.clear()
            print("cleared", flush=True)
