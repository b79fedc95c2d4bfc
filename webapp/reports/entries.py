"""Drill-down: the entries behind a report's figure, by day and then in order of posting.

The ledger has no index by date. The totals know between which ids each day's entries lie, so a
page reads a short range of ids, and a longer one only if that held too few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import NamedTuple

from psycopg.rows import class_row

from webapp.database.connection import Connection, fetch_all, fetch_value, snapshot
from webapp.ledger import settings
from webapp.ledger.kinds import KINDS, ReportLine
from webapp.reports.figures import Figure, Selection, daily_points

_FIRST_RANGE_SIZE = 200

_SCOPE = "%(first_id)s, %(last_id)s, %(days)s::date[], %(category)s"
_GRANTED = f"ledger.entries_granted({_SCOPE})"
# Today's grants have not expired yet, though today can have points that lapsed or were restored.
_DUE = f"ledger.entries_due({_SCOPE}, '{{}}', %(as_of)s) WHERE day < %(still_valid)s"
_HELD = f"ledger.entries_due({_SCOPE}, 'unspent', %(as_of)s)"
_LAPSED = f"ledger.entries_lapsed({_SCOPE})"


def _withdrawn(line: ReportLine) -> list[str]:
    kinds = [name for name, kind in KINDS.items() if kind.report_line is line]
    return [f"ledger.entries_withdrawn({_SCOPE}, '{kind}')" for kind in kinds]


# For each figure: the movements that locate its entries, and the functions that list them.
_SOURCES = {
    Figure.GRANTED: {"granted": [_GRANTED]},
    Figure.SPENT: {"spent": _withdrawn(ReportLine.SPENT)},
    Figure.RETURNED: {"returned": _withdrawn(ReportLine.RETURNED)},
    Figure.REVOKED: {"revoked": _withdrawn(ReportLine.REVOKED)},
    Figure.EXPIRED: {"due": [_DUE.format("unspent")], "lapsed": [_LAPSED]},
    Figure.MATURED: {"due": [_DUE.format("matured")]},
    Figure.USED: {"due": [_DUE.format("used")]},
    Figure.UNSPENT: {"due": [_DUE.format("unspent")]},
    Figure.LAPSED: {"lapsed": [_LAPSED]},
    Figure.HELD: {"due": [_HELD]},
}
# Their entries have both signs, so a day that comes to 0 can still have some.
_SIGNED_MOVEMENTS = ("revoked", "lapsed")


class Position(NamedTuple):
    day: date
    id: int


_START = Position(date.min, 0)


@dataclass(frozen=True)
class Entry:
    day: date
    id: int
    member: str
    kind: str
    reference: str | None
    # The entry's share of the figure.
    points: int
    undoes_id: int | None = None


@dataclass(frozen=True)
class EntryPage:
    total: int
    entries: list[Entry]
    # Where the next page starts after, if there is one.
    more_after: Position | None


@dataclass(frozen=True)
class _IdRange:
    days: list[date]
    entries: int
    first_id: int
    last_id: int

    @classmethod
    def joining(cls, parts: Sequence["_IdRange"]) -> "_IdRange":
        return cls(
            [day for part in parts for day in part.days],
            sum(part.entries for part in parts),
            min(part.first_id for part in parts),
            max(part.last_id for part in parts),
        )


def entry_page(
    connection: Connection, selection: Selection, after: Position | None, size: int
) -> EntryPage:
    after = after or _START
    entries: list[Entry] = []
    with snapshot(connection):
        points = daily_points(connection, selection)
        days = _locate(connection, selection, list(points), after.day)
        scope = _scope(connection, selection)
        for id_range in _id_ranges(days, after):
            query = _query(selection, scope | vars(id_range), after, size + 1 - len(entries))
            entries += fetch_all(connection, Entry, *query)
            if len(entries) > size:
                break
    shown = entries[:size]
    more_after = Position(shown[-1].day, shown[-1].id) if len(entries) > size else None
    return EntryPage(sum(points.values()), shown, more_after)


def all_entries(connection: Connection, selection: Selection) -> Iterator[Entry]:
    """Fetched a batch at a time, from one snapshot."""
    with snapshot(connection):
        points = daily_points(connection, selection)
        if days := _locate(connection, selection, list(points), _START.day):
            scope = _scope(connection, selection) | vars(_IdRange.joining(days))
            with connection.cursor("entries", row_factory=class_row(Entry)) as cursor:
                cursor.itersize = 2000
                yield from cursor.execute(*_query(selection, scope, _START, None))


def _locate(
    connection: Connection, selection: Selection, days: list[date], first: date
) -> list[_IdRange]:
    """From the day `first` on: `days`, and any others on which entries offset each other."""
    query = """
        SELECT ARRAY[day] AS days, sum(entries)::bigint AS entries,
               min(first_id) AS first_id, max(last_id) AS last_id
        FROM ledger.movement_days(%s::ledger.movement[], %s, %s)
        GROUP BY day HAVING day = ANY (%s::date[]) OR bool_or(movement::text = ANY (%s))
        ORDER BY day
    """
    movements, period = list(_SOURCES[selection.figure]), selection.period
    params = [movements, max(period.first, first), period.last, days, list(_SIGNED_MOVEMENTS)]
    return fetch_all(connection, _IdRange, query, params)


def _scope(connection: Connection, selection: Selection) -> dict[str, object]:
    query = "SELECT ledger.first_valid_expiry(%s, %s)"
    still_valid = fetch_value(
        connection, query, [selection.period.last, settings.today(connection)]
    )
    return {"category": selection.category, "as_of": selection.as_of, "still_valid": still_valid}


def _id_ranges(days: list[_IdRange], after: Position) -> Iterator[_IdRange]:
    """Each is about twice the one before: quiet days are joined, and a busy one is cut by id."""
    size = _FIRST_RANGE_SIZE
    quiet: list[_IdRange] = []
    for day in days:
        if quiet and sum(one.entries for one in quiet) + day.entries > size:
            yield _IdRange.joining(quiet)
            quiet, size = [], size * 2
        if day.entries <= size:
            quiet.append(day)
            continue
        low = max(day.first_id, after.id) if day.days == [after.day] else day.first_id
        while low <= day.last_id:
            high = min(low + (day.last_id - day.first_id) * size // day.entries, day.last_id)
            yield _IdRange(day.days, size, low, high)
            low, size = high + 1, size * 2
    if quiet:
        yield _IdRange.joining(quiet)


def _query(
    selection: Selection, scope: dict[str, object], after: Position, limit: int | None
) -> tuple[str, dict[str, object]]:
    calls = chain.from_iterable(_SOURCES[selection.figure].values())
    sources = " UNION ALL ".join(f"SELECT * FROM {call}" for call in calls)
    query = f"""
        SELECT day, id, member, kind, reference, points::bigint, undoes_id FROM ({sources}) entries
        WHERE (day, id) > (%(after_day)s, %(after_id)s) AND points <> 0
        ORDER BY day, id LIMIT %(limit)s
    """
    return query, scope | {"after_day": after.day, "after_id": after.id, "limit": limit}
