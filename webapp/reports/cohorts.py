"""Movements by cohort, which is the grants of one month, and by category."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection
from webapp.ledger import settings
from webapp.ledger.values import CATEGORIES
from webapp.reports.periods import Period
from webapp.reports.profit_and_loss import Movements, RollForward


@dataclass(frozen=True)
class CohortMovements:
    cohort: date
    category: str
    movements: Movements


def cohort_movements(
    connection: Connection, starts: Sequence[date], last: date
) -> list[list[CohortMovements]]:
    """What moved before the first of `starts`, and then from each of them on, up to `last`."""
    parts: list[list[CohortMovements]] = [[] for _ in range(len(starts) + 1)]
    rows = connection.execute(
        "SELECT * FROM ledger.cohort_movements(%s::date[], %s, %s)",
        [list(starts), last, settings.today(connection)],
    )
    for part, cohort, category, *figures in rows:
        parts[part].append(CohortMovements(cohort, category, Movements(*map(int, figures))))
    return parts


def by_cohort(rows: Iterable[CohortMovements]) -> dict[date, Movements]:
    totals: dict[date, Movements] = defaultdict(Movements)
    for row in rows:
        totals[row.cohort] += row.movements
    return dict(totals)


def by_category(connection: Connection, period: Period) -> dict[str, RollForward]:
    """The roll-forward of each category that had points in the period."""
    before, during = cohort_movements(connection, [period.first], period.last)
    split = {}
    for category in CATEGORIES:
        opening = sum(row.movements.net for row in before if row.category == category)
        moved = sum((row.movements for row in during if row.category == category), Movements())
        if opening or moved != Movements():
            split[category] = RollForward(period, opening, moved)
    return split
