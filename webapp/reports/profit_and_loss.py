"""The P&L for a period, reconciled with the balance sheet at both ends."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import date
from operator import add

from webapp.database.connection import Connection, snapshot
from webapp.ledger import settings
from webapp.reports.accounting import read_accounting
from webapp.reports.balance_sheet import outstanding
from webapp.reports.periods import Period, Unit


@dataclass(frozen=True)
class Movements:
    granted: int = 0
    spent: int = 0
    returned: int = 0
    revoked: int = 0
    expired: int = 0

    def __add__(self, other: "Movements") -> "Movements":
        return Movements(*map(add, vars(self).values(), vars(other).values()))

    @property
    def issued(self) -> int:
        return self.granted - self.revoked

    @property
    def redeemed(self) -> int:
        return self.spent - self.returned

    @property
    def net(self) -> int:
        return self.granted - self.spent + self.returned - self.revoked - self.expired


@dataclass(frozen=True)
class RollForward:
    """An opening balance carried through a period's movements."""

    period: Period
    opening: int
    movements: Movements

    @property
    def closing(self) -> int:
        return self.opening + self.movements.net


@dataclass(frozen=True)
class ProfitAndLoss:
    total: RollForward
    parts: list[RollForward]
    unit: Unit
    today: date
    # From the balance sheet, not from the movements, so that `difference` can be other than 0.
    closing: int
    # The month in which the fiscal year starts.
    year_starts: int = 1

    @property
    def difference(self) -> int:
        return self.total.closing - self.closing

    def label(self, part: RollForward) -> str:
        return self.unit.label(part.period.first, self.year_starts)


def profit_and_loss(
    connection: Connection, period: Period, unit: Unit | None = None
) -> ProfitAndLoss:
    unit = unit or period.natural_unit
    with snapshot(connection):
        today = settings.today(connection)
        year_starts = read_accounting(connection).year_starts
        opening = outstanding(connection, period.day_before, today=None)
        closing = outstanding(connection, period.last, today)
        days = connection.execute(
            "SELECT * FROM ledger.movements(%s, %s, %s)", [period.first, period.last, today]
        ).fetchall()

    periods = period.split(unit, year_starts)
    movements = [Movements()] * len(periods)
    for day, *figures in days:
        position = bisect_left(periods, day, key=lambda part: part.last)
        movements[position] += Movements(*map(int, figures))

    parts: list[RollForward] = []
    for part, moved in zip(periods, movements, strict=True):
        parts.append(RollForward(part, parts[-1].closing if parts else opening, moved))
    total = RollForward(period, opening, sum(movements, Movements()))
    return ProfitAndLoss(total, parts, unit, today, closing, year_starts)
