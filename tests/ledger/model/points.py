"""Where the model's points are. It keeps no totals: every figure is summed from a list of changes.

Every `at` carries the UTC offset that the ledger's zone had then.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

NEVER = date.max


@dataclass(eq=False)
class Grant:
    """An original grant, wherever its points have gone since."""

    amount: int
    at: datetime
    member: str
    asked_back: int = 0
    shortfall: int = 0
    was_undone: bool = False
    # What refunds have paid towards the shortfall, oldest first.
    payments: list = field(default_factory=list)
    # For grace: the lapsed points that it stands in for, by purse.
    replaces: Counter = field(default_factory=Counter)


@dataclass(eq=False)
class Lot:
    """Points of one grant with one expiry date. A move makes a new lot, and a merge does not."""

    grant: Grant
    expires_on: date
    # The merges that its points had come through when it was made.
    made_after: tuple
    id: int | None = None


class Purse(NamedTuple):
    """The points of a lot that have come through the same merges."""

    lot: Lot
    merges: tuple = ()

    @property
    def owner(self):
        return self.merges[-1].into if self.merges else self.lot.grant.member

    @property
    def grant(self):
        return self.lot.grant

    @property
    def expires_on(self):
        return self.lot.expires_on

    def after(self, merge):
        return Purse(self.lot, (*self.merges, merge))

    def before_last_merge(self):
        return Purse(self.lot, self.merges[:-1])


class Change(NamedTuple):
    """Points that enter (+) or leave (−) a purse, under their name in the P&L."""

    at: datetime
    line: str
    purse: Purse
    points: int


def has_expired(purse, as_of, today):
    """Today is live. Any other day is taken after its close."""
    if purse.expires_on == NEVER:
        return False
    return purse.expires_on < as_of if as_of == today else purse.expires_on <= as_of


def total_by(key, draws):
    totals = Counter()
    for purse, points in draws:
        totals[key(purse)] += points
    return totals


class Points:
    def __init__(self):
        self.changes = []

    def add(self, at, line, purse, points):
        self.changes.append(Change(at, line, purse, points))

    def move(self, at, source, target, points):
        self.add(at, "moved", source, -points)
        self.add(at, "moved", target, points)

    def held(self, where=lambda change: True):
        """Points by purse, expired or not."""
        return +total_by(lambda p: p, ((c.purse, c.points) for c in self.changes if where(c)))

    def of_grant(self, grant):
        return self.held(lambda change: change.purse.grant is grant)

    def balance_after(self, member, at, changes_so_far):
        """The balance at `at`. Within that instant, only the first `changes_so_far` count."""
        return sum(
            change.points
            for position, change in enumerate(self.changes)
            if (change.at, position) < (at, changes_so_far)
            and change.purse.owner == member
            and change.purse.expires_on >= at.date()
        )

    def buckets(self, day, today, member=None):
        held = self.held(
            lambda change: (
                change.at.date() <= day
                and member in (None, change.purse.owner)
                and not has_expired(change.purse, day, today)
            )
        )
        return total_by(lambda purse: purse.expires_on, held.items())

    def movements(self, first, last, today):
        totals = Counter()
        for change in self.changes:
            if first <= change.at.date() <= last:
                totals[change.line] += change.points
        breakage = self.breakage(first, last, today)
        return {
            "granted": totals["granted"],
            "spent": -totals["spent"],
            "returned": totals["returned"],
            "revoked": -totals["revoked"],
            "expired": sum(n for (_, figure), n in breakage.items() if figure != "matured"),
        }

    def breakage(self, first, last, today):
        """Points by (day, figure)."""
        figures = Counter()
        for change in self.changes:
            last_day = change.purse.expires_on
            if change.at.date() > last_day:
                figures[change.at.date(), "lapsed"] += change.points
            elif has_expired(change.purse, last, today):
                figures[last_day, "unspent"] += change.points
                if change.line not in ("spent", "returned"):
                    figures[last_day, "matured"] += change.points
        return Counter({key: n for key, n in figures.items() if n and first <= key[0] <= last})
