"""A lending library with one copy of each book, queues of holds, renewals and fines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from lines import Service

MEMBERS = ["ann", "bob", "cy"]
BOOKS = ["atlas", "dune", "emma", "ivanhoe"]
LOAN_DAYS = 14
MAX_LOANS = 3
MAX_RENEWALS = 2
MAX_FINE = 20
BLOCKING_DEBT = 10


@dataclass
class Loan:
    member: str
    days_left: int = LOAN_DAYS
    renewals: int = 0


class Library(Service):
    BUGS: ClassVar[Sequence[str]] = [
        "overdue-on-due-day",  # A loan cannot be renewed on the day it is due.
        "renewal-from-today",  # A renewal counts from today, not from the due day.
        "renewals-carry-over",  # A book's count of renewals passes on to its next loan.
        "fine-overwrites-debt",  # A new fine replaces the debt instead of adding to it.
        "cap-on-total",  # The cap on one fine is applied to the whole debt.
        "overpayment-goes-negative",  # Paying more than a debt leaves it below zero.
        "cancel-reorders-queue",  # Cancelling a hold moves the last in the queue into the gap.
        "pickup-skips-limit",  # Collecting a held book bypasses the limit on loans.
    ]
    COMMANDS: ClassVar[dict[str, Sequence[Sequence[object]]]] = {
        "borrow": [MEMBERS, BOOKS],
        "checkin": [BOOKS],
        "renew": [BOOKS],
        "hold": [MEMBERS, BOOKS],
        "cancel": [MEMBERS, BOOKS],
        "wait": [range(1, 11)],
        "pay": [MEMBERS, range(1, 21)],
        "status": [BOOKS],
        "account": [MEMBERS],
    }

    def reset(self) -> str:
        self.loans: dict[str, Loan] = {}
        self.holds: dict[str, list[str]] = {book: [] for book in BOOKS}
        self.debts = dict.fromkeys(MEMBERS, 0)
        self.past_renewals = dict.fromkeys(BOOKS, 0)
        return "ok"

    def _count(self, member: str) -> int:
        return sum(loan.member == member for loan in self.loans.values())

    def borrow(self, member: str, book: str) -> str:
        queue = self.holds[book]
        if book in self.loans:
            return "on loan"
        if queue and queue[0] != member:
            return "reserved"
        if self.debts[member] >= BLOCKING_DEBT:
            return "blocked"
        if self._count(member) >= MAX_LOANS and not (queue and self.bug == "pickup-skips-limit"):
            return "too many"
        del queue[:1]
        self.loans[book] = Loan(member, renewals=self.past_renewals[book] if self.bug == "renewals-carry-over" else 0)
        return "ok"

    def checkin(self, book: str) -> str:
        if book not in self.loans:
            return "not on loan"
        loan = self.loans.pop(book)
        self.past_renewals[book] = loan.renewals
        fine = min(max(-loan.days_left, 0), MAX_FINE)
        debt = fine if fine and self.bug == "fine-overwrites-debt" else self.debts[loan.member] + fine
        self.debts[loan.member] = min(debt, MAX_FINE) if self.bug == "cap-on-total" else debt
        return f"fine {fine}"

    def renew(self, book: str) -> str:
        if book not in self.loans:
            return "not on loan"
        loan = self.loans[book]
        if loan.days_left < (1 if self.bug == "overdue-on-due-day" else 0):
            return "overdue"
        if self.holds[book]:
            return "reserved"
        if loan.renewals >= MAX_RENEWALS:
            return "no renewals left"
        loan.renewals += 1
        loan.days_left = LOAN_DAYS + (0 if self.bug == "renewal-from-today" else loan.days_left)
        return "ok"

    def hold(self, member: str, book: str) -> str:
        queue = self.holds[book]
        if book not in self.loans and not queue:
            return "available"
        if member in queue or (book in self.loans and self.loans[book].member == member):
            return "already"
        queue.append(member)
        return f"position {len(queue)}"

    def cancel(self, member: str, book: str) -> str:
        queue = self.holds[book]
        if member not in queue:
            return "no hold"
        if self.bug == "cancel-reorders-queue":
            queue[queue.index(member)] = queue[-1]
            queue.pop()
        else:
            queue.remove(member)
        return "ok"

    def wait(self, days: int) -> str:
        for loan in self.loans.values():
            loan.days_left -= days
        return "ok"

    def pay(self, member: str, amount: int) -> str:
        if not self.debts[member]:
            return "nothing owed"
        taken = min(amount, self.debts[member])
        self.debts[member] -= amount if self.bug == "overpayment-goes-negative" else taken
        return f"change {amount - taken}"

    def status(self, book: str) -> str:
        loan = self.loans.get(book)
        place = f"with {loan.member} due {loan.days_left}" if loan else "shelved"
        return f"{place} next {self.holds[book][0] if self.holds[book] else 'nobody'}"

    def account(self, member: str) -> str:
        return f"loans {self._count(member)} owes {self.debts[member]}"


if __name__ == "__main__":
    Library.serve()
