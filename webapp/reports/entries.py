"""The entries behind a figure, by day and then in order of posting.

The ledger has no index by date. The totals know between which ids each day's entries lie, so a
page reads a short stretch of ids, and a longer one only if that held too few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from psycopg.rows import class_row

from webapp.database.connection import Connection, fetch_all, snapshot
from webapp.reports.figures import Figure, Selection, daily_points

_FIRST_STRETCH = 200

_SCOPE = "%(first_id)s, %(last_id)s, %(days)s::date[], %(category)s"
_GRANTED = f"ledger.entries_granted({_SCOPE})"
_WITHDRAWN = f"ledger.entries_withdrawn({_SCOPE}, '{{}}')"
_DUE = f"ledger.entries_due({_SCOPE}, '{{}}', %(as_of)s)"
_LAPSED = f"ledger.entries_lapsed({_SCOPE})"
# For each figure: the movements that locate its entries, and the functions that list them.
_SOURCES = {
    Figure.GRANTED: {"granted": _GRANTED},
    Figure.SPENT: {"spent": _WITHDRAWN.format("spend")},
    Figure.RETURNED: {"returned": _WITHDRAWN.format("cancellation")},
    Figure.REVOKED: {"revoked": _WITHDRAWN.format("revocation")},
    Figure.EXPIRED: {"due": _DUE.format("unspent"), "lapsed": _LAPSED},
    Figure.MATURED: {"due": _DUE.format("matured")},
    Figure.USED: {"due": _DUE.format("used")},
    Figure.UNSPENT: {"due": _DUE.format("unspent")},
    Figure.LAPSED: {"lapsed": _LAPSED},
    Figure.HELD: {"due": _DUE.format("unspent")},
}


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


@dataclass(frozen=True)
class EntryPage:
    total: int
    entries: list[Entry]
    # Where the next page starts after, if there is one.
    more_after: Position | None


@dataclass(frozen=True)
class _Stretch:
    days: list[date]
    entries: int
    first_id: int
    last_id: int

    @classmethod
    def joining(cls, parts: Sequence["_Stretch"]) -> "_Stretch":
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
        days = _locate(connection, selection, [day for day in points if day >= after.day])
        for stretch in _stretches(days, after):
            query = _query(selection, stretch, after, limit=size + 1 - len(entries))
            entries += fetch_all(connection, Entry, *query)
            if len(entries) > size:
                break
    shown = entries[:size]
    more_after = Position(shown[-1].day, shown[-1].id) if len(entries) > size else None
    return EntryPage(sum(points.values()), shown, more_after)


def all_entries(connection: Connection, selection: Selection) -> Iterator[Entry]:
    """Fetched a batch at a time, from one snapshot."""
    with snapshot(connection):
        if days := _locate(connection, selection, list(daily_points(connection, selection))):
            with connection.cursor("entries", row_factory=class_row(Entry)) as cursor:
                cursor.itersize = 2000
                yield from cursor.execute(*_query(selection, _Stretch.joining(days), _START, None))


def _locate(connection: Connection, selection: Selection, days: list[date]) -> list[_Stretch]:
    query = """
        SELECT ARRAY[day] AS days, sum(entries)::bigint AS entries,
               min(first_id) AS first_id, max(last_id) AS last_id
        FROM ledger.movement_days(%s::ledger.movement[], %s, %s)
        WHERE day = ANY (%s::date[]) GROUP BY day ORDER BY day
    """
    movements, period = list(_SOURCES[selection.figure]), selection.period
    return fetch_all(connection, _Stretch, query, [movements, period.first, period.last, days])


def _stretches(days: list[_Stretch], after: Position) -> Iterator[_Stretch]:
    """Each is about twice the one before: quiet days are joined, and a busy one is cut by id."""
    size = _FIRST_STRETCH
    quiet: list[_Stretch] = []
    for day in days:
        if quiet and sum(one.entries for one in quiet) + day.entries > size:
            yield _Stretch.joining(quiet)
            quiet, size = [], size * 2
        if day.entries <= size:
            quiet.append(day)
            continue
        low = max(day.first_id, after.id) if day.days == [after.day] else day.first_id
        while low <= day.last_id:
            high = min(low + (day.last_id - day.first_id) * size // day.entries, day.last_id)
            yield _Stretch(day.days, size, low, high)
            low, size = high + 1, size * 2
    if quiet:
        yield _Stretch.joining(quiet)


def _query(
    selection: Selection, stretch: _Stretch, after: Position, limit: int | None
) -> tuple[str, dict[str, object]]:
    sources = " UNION ALL ".join(f"SELECT * FROM {s}" for s in _SOURCES[selection.figure].values())
    query = f"""
        SELECT day, id, member, kind, reference, points::bigint FROM ({sources}) entries
        WHERE (day, id) > (%(after_day)s, %(after_id)s) AND points <> 0
        ORDER BY day, id LIMIT %(limit)s
    """
    return query, vars(stretch) | {
        "category": selection.category,
        "as_of": selection.as_of,
        "after_day": after.day,
        "after_id": after.id,
        "limit": limit,
    }
