#!/usr/bin/env python3
"""Mealy machines with one seeded fault. As a program, it serves the machine in a JSON file on stdio."""

import json
import random
import sys
from collections import deque
from pathlib import Path

KINDS = ["output", "transfer", "extra-state"]

# For each state and input, the output and the next state. State 0 is the initial one.
Machine = list[dict[str, tuple[str, int]]]


def shortest_difference(right: Machine, wrong: Machine) -> int | None:
    """The fewest inputs that make the two answer differently."""
    depths, waiting = {(0, 0): 1}, deque([(0, 0)])
    while waiting:
        pair = waiting.popleft()
        for letter, (output, to) in right[pair[0]].items():
            other, elsewhere = wrong[pair[1]][letter]
            if other != output:
                return depths[pair]
            if (to, elsewhere) not in depths:
                depths[to, elsewhere] = depths[pair] + 1
                waiting.append((to, elsewhere))
    return None


def mutant(right: Machine, kind: str, seed: int) -> Machine:
    draw = random.Random(seed * len(KINDS) + KINDS.index(kind))
    letters, answers = sorted(right[0]), sorted({answer for state in right for answer, _ in state.values()})
    wrong = right
    while shortest_difference(right, wrong) is None:
        wrong = [dict(state) for state in right]
        state, letter = draw.choice(wrong), draw.choice(letters)
        if kind == "extra-state":
            # The transition leads to a twin of its target, and the wrong output is the twin's.
            wrong.append(dict(right[state[letter][1]]))
            state[letter] = (state[letter][0], len(right))
            state, letter = wrong[-1], draw.choice(letters)
        output, to = state[letter]
        state[letter] = (output, draw.randrange(len(right))) if kind == "transfer" else (draw.choice(answers), to)
    return wrong


if __name__ == "__main__":
    served, at = json.loads(Path(sys.argv[1]).read_text()), 0
    for line in sys.stdin:
        reply, at = served[at].get(line.strip(), ("started", 0))
        print(reply, flush=True)
