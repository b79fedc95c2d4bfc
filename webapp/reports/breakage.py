"""Breakage: the points that expired unspent, and their share of all that reached expiry."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from webapp.database.connection import Connection
from webapp.ledger import settings
from webapp.reports.periods import Period, Unit


@dataclass(frozen=True)
class Breakage:
    period: Period
    # Points whose last valid day fell in the period, less those revoked or moved before it.
    matured: int
    # What was left of them when they expired.
    unspent: int
    # Points given in the period to grants that had already expired, less those restored or taken
    # from such grants. It can be negative.
    lapsed: int

    @classmethod
    def total_of(cls, period: Period, parts: Sequence["Breakage"]) -> "Breakage":
        return cls(
            period,
            sum(part.matured for part in parts),
            sum(part.unspent for part in parts),
            sum(part.lapsed for part in parts),
        )

    @property
    def spent(self) -> int:
        return self.matured - self.unspent

    @property
    def expired(self) -> int:
        return self.unspent + self.lapsed

    @property
    def rate(self) -> float | None:
        """Without what lapsed, which reached expiry in another period."""
        return self.unspent / self.matured if self.matured else None


@dataclass(frozen=True)
class BreakageReport:
    period: Period
    today: date
    # Only the days on which something matured or lapsed.
    days: list[Breakage]

    @property
    def total(self) -> Breakage:
        return Breakage.total_of(self.period, self.days)

    @property
    def active_period(self) -> Period:
        """From the first day with a figure to the last."""
        return (
            Period(self.days[0].period.first, self.days[-1].period.last)
            if self.days
            else self.period
        )

    def by(self, unit: Unit) -> list[Breakage]:
        """The days, months or years in which something matured or lapsed."""
        totals = []
        for last, days in groupby(self.days, key=lambda day: unit.last_day(day.period.first)):
            part = Period(max(unit.first_day(last), self.period.first), min(last, self.period.last))
            totals.append(Breakage.total_of(part, list(days)))
        return totals


def breakage(connection: Connection, period: Period) -> BreakageReport:
    today = settings.today(connection)
    rows = connection.execute(
        "SELECT * FROM ledger.breakage(%s, %s, %s)"
        " WHERE matured <> 0 OR unspent <> 0 OR lapsed <> 0 ORDER BY day",
        [period.first, period.last, today],
    )
    days = [Breakage(Period(day, day), *map(int, figures)) for day, *figures in rows]
    return BreakageReport(period, today, days)
