"""A bank with everyday bugs, one at a time. bank.yaml specifies it."""

from lines import Service

NAMES = ["ann", "bob", "cy", "di", "ed", "flo"]
AMOUNTS = range(1, 5001)
MOST = 100_000


class Bank(Service):
    BUGS = (
        "self-transfer",
        "exact-balance",
        "refusal-charges",
        "short-overflow",
        "reopened-frozen",
        "frozen-receives",
        "ninth-withdrawal",
        "cap-off-by-one",
    )
    COMMANDS = {
        **{name: [NAMES] for name in ("open", "close", "freeze", "thaw", "balance")},
        "deposit": [NAMES, AMOUNTS],
        "withdraw": [NAMES, AMOUNTS],
        "transfer": [NAMES, NAMES, AMOUNTS],
    }

    def reset(self) -> str:
        self.money: dict[str, int] = {}
        self.frozen: set[str] = set()
        self.withdrawals: dict[str, int] = {}
        return "ok"

    def open(self, name: str) -> str:
        if name in self.money:
            return "no"
        self.money[name] = 0
        return "ok"

    def close(self, name: str) -> str:
        if name not in self.money:
            return "no"
        if self.bug != "reopened-frozen":
            self.frozen.discard(name)
        return str(self.money.pop(name))

    def freeze(self, name: str) -> str:
        if name not in self.money:
            return "no"
        self.frozen.add(name)
        return "ok"

    def thaw(self, name: str) -> str:
        self.frozen.discard(name)
        return "ok"

    def balance(self, name: str) -> str:
        return str(self.money.get(name, "no"))

    def can_take(self, name: str, amount: int) -> bool:
        return name in self.money and self.money[name] + amount <= MOST - (self.bug == "cap-off-by-one")

    def can_give(self, name: str, amount: int) -> bool:
        return name not in self.frozen and self.money.get(name, 0) >= amount + (self.bug == "exact-balance")

    def deposit(self, name: str, amount: int) -> str:
        if not self.can_take(name, amount) or name in self.frozen:
            return "no"
        self.money[name] = (self.money[name] + amount) % (1 << (16 if self.bug == "short-overflow" else 64))
        return "ok"

    def withdraw(self, name: str, amount: int) -> str:
        if not self.can_give(name, amount):
            return "no"
        self.withdrawals[name] = self.withdrawals.get(name, 0) + 1
        self.money[name] -= 0 if self.bug == "ninth-withdrawal" and self.withdrawals[name] == 9 else amount
        return "ok"

    def transfer(self, name: str, other: str, amount: int) -> str:
        if not self.can_give(name, amount):
            return "no"
        if not self.can_take(other, amount) or (other in self.frozen and self.bug != "frozen-receives"):
            self.money[name] -= amount if self.bug == "refusal-charges" else 0
            return "no"
        before = self.money[other]
        self.money[name] -= amount
        self.money[other] = (before if self.bug == "self-transfer" else self.money[other]) + amount
        return "ok"


if __name__ == "__main__":
    Bank.serve()
