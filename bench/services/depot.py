"""Parcel lockers with dead ends, and everyday bugs, one at a time. depot.yaml specifies it.

A locker is retired for good, the depot is sealed for good, and the labels run out. The bell works regardless.
"""

from lines import Service

LOCKERS = range(1, 7)
LABELS = 60


class Depot(Service):
    BUGS = (
        "retired-receives",
        "retiring-empties-next",
        "sealed-moves",
        "seal-drops-fifth",
        "twelfth-put",
        "label-too-many",
        "fourth-move",
        "full-house",
    )
    COMMANDS = {
        "put": [LOCKERS, range(1, 501)],
        "move": [LOCKERS, LOCKERS],
        **{name: [LOCKERS] for name in ("take", "weigh", "retire")},
        **{name: [] for name in ("seal", "ring")},
    }

    def reset(self) -> str:
        self.parcels: dict[int, int] = {}
        self.retired: set[int] = set()
        self.puts: list[int] = []
        self.moves: dict[int, int] = {}
        self.sealed = False
        self.rings = 0
        return "ok"

    def is_in_use(self, locker: int) -> bool:
        return not self.sealed and locker not in self.retired

    def put(self, locker: int, weight: int) -> str:
        labels = LABELS + (self.bug == "label-too-many")
        if not self.is_in_use(locker) or locker in self.parcels or len(self.puts) >= labels:
            return "no"
        self.puts.append(locker)
        self.parcels[locker] = weight + (self.bug == "twelfth-put" and self.puts.count(locker) == 12)
        self.moves[locker] = 0
        return "ok"

    def take(self, locker: int) -> str:
        if not self.is_in_use(locker) or locker not in self.parcels:
            return "no"
        if self.bug == "full-house" and len(self.parcels) == len(LOCKERS):
            return str(self.parcels[locker])
        return str(self.parcels.pop(locker))

    def move(self, locker: int, other: int) -> str:
        is_shut = self.sealed and self.bug != "sealed-moves"
        is_retired = locker in self.retired or (other in self.retired and self.bug != "retired-receives")
        if is_shut or is_retired or locker not in self.parcels or other in self.parcels:
            return "no"
        self.moves[other] = self.moves[locker] + 1
        self.parcels[other] = self.parcels.pop(locker) + (self.bug == "fourth-move" and self.moves[other] == 4)
        return "ok"

    def weigh(self, locker: int) -> str:
        return str(self.parcels.get(locker, 0))

    def retire(self, locker: int) -> str:
        if not self.is_in_use(locker):
            return "no"
        self.retired.add(locker)
        if self.bug == "retiring-empties-next" and locker in self.parcels:
            self.parcels.pop(locker + 1, None)
        return "ok"

    def seal(self) -> str:
        if self.bug == "seal-drops-fifth" and not self.sealed and len(self.parcels) >= 5:
            self.parcels.popitem()
        self.sealed = True
        return "ok"

    def ring(self) -> str:
        self.rings += 1
        return str(self.rings)


if __name__ == "__main__":
    Depot.serve()
