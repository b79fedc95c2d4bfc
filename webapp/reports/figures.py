"""The report figures that have a drill-down, and their daily totals."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from webapp.database.connection import Connection
from webapp.ledger import settings
from webapp.reports.balance_sheet import holdings_in_detail
from webapp.reports.breakage import breakage
from webapp.reports.cohorts import cohort_movements
from webapp.reports.periods import Period


class Figure(StrEnum):
    GRANTED = "granted"
    SPENT = "spent"
    RETURNED = "returned"
    REVOKED = "revoked"
    EXPIRED = "expired"
    MATURED = "matured"
    USED = "used"
    UNSPENT = "unspent"
    LAPSED = "lapsed"
    HELD = "held"

    @property
    def splits_by_category(self) -> bool:
        return self not in _BREAKAGE_FIELDS


_BREAKAGE_FIELDS = {
    Figure.MATURED: "matured",
    Figure.USED: "spent",
    Figure.UNSPENT: "unspent",
    Figure.LAPSED: "lapsed",
}


@dataclass(frozen=True)
class Selection:
    figure: Figure
    # For points that are held, the expiry dates to include.
    period: Period
    category: str | None = None
    # For points that are held: after which day's entries.
    as_of: date = date.max


def daily_points(connection: Connection, selection: Selection) -> dict[date, int]:
    """The days on which the figure is not 0, from the totals."""
    figure, period, category = selection.figure, selection.period, selection.category
    points: Counter[date] = Counter()
    if figure is Figure.HELD:
        for held in holdings_in_detail(connection, selection.as_of):
            if period.first <= held.expires_on <= period.last and category in (None, held.category):
                points[held.expires_on] += held.points
    elif figure in _BREAKAGE_FIELDS:
        for part in breakage(connection, period).days:
            points[part.period.first] = getattr(part, _BREAKAGE_FIELDS[figure])
    elif category:
        # Not only the days with a total: one category's points can offset another's.
        days = _days_with_entries(connection, figure, period)
        _, *parts = cohort_movements(connection, days, period.last)
        for day, moved in zip(days, parts, strict=True):
            points[day] = sum(getattr(m.movements, figure) for m in moved if m.category == category)
    else:
        rows = connection.execute(
            f"SELECT day, {figure}::bigint FROM ledger.movements(%s, %s, %s) ORDER BY day",
            [period.first, period.last, settings.today(connection)],
        )
        points.update(dict(rows.fetchall()))
    return {day: count for day, count in points.items() if count}


def _days_with_entries(connection: Connection, figure: Figure, period: Period) -> list[date]:
    movements = ["due", "lapsed"] if figure is Figure.EXPIRED else [figure.value]
    query = "SELECT DISTINCT day FROM ledger.movement_days(%s::ledger.movement[], %s, %s)"
    params = [movements, period.first, period.last]
    return sorted(day for (day,) in connection.execute(query, params))
