"""The bank with races, one at a time: it lets go of its lock in the middle of a command."""

import time

from bank import Bank

# About what a call to a database takes.
GAP_SECONDS = 0.001


class RacyBank(Bank):
    RACES = ("double-open", "lost-deposit", "overdraft", "money-in-transit", "deposit-after-freeze")

    def gap(self, race: str) -> None:
        if self.bug == race:
            self.lock.release()
            time.sleep(GAP_SECONDS)
            self.lock.acquire()

    def open(self, name: str) -> str:
        if name in self.money:
            return "no"
        self.gap("double-open")
        self.money[name] = 0
        return "ok"

    def deposit(self, name: str, amount: int) -> str:
        if not self.can_take(name, amount) or name in self.frozen:
            return "no"
        self.gap("deposit-after-freeze")
        before = self.money.get(name, 0)
        self.gap("lost-deposit")
        self.money[name] = before + amount
        return "ok"

    def withdraw(self, name: str, amount: int) -> str:
        if not self.can_give(name, amount):
            return "no"
        self.gap("overdraft")
        self.money[name] = self.money.get(name, 0) - amount
        return "ok"

    def transfer(self, name: str, other: str, amount: int) -> str:
        if not self.can_give(name, amount) or not self.can_take(other, amount) or other in self.frozen:
            return "no"
        self.money[name] -= amount
        self.gap("money-in-transit")
        self.money[other] = self.money.get(other, 0) + amount
        return "ok"


if __name__ == "__main__":
    RacyBank.serve()
