"""Goodwill for each member of a list."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

from webapp.bulk import items
from webapp.bulk.items import Item, Outcome
from webapp.bulk.jobs import Job, Terms
from webapp.bulk.lists import MAX_LINES, Line
from webapp.database.connection import Connection, fetch_value
from webapp.formatting import show_day
from webapp.importing.outcome import printable
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError

_NO_POINTS = "This has no points, and the job gives none for such lines."
_NO_MEMBER = "There is no member with this id."
_OTHER_SEPARATOR = "This has another separator than the rest. Use the same one on every line."

# A member who is listed twice with the same points gets them once. With different points, either
# line may be the wrong one.
_LEAVE_OUT_REPEATS = """
    UPDATE office.bulk_item i
    SET outcome = 'left_out', problem = CASE
        WHEN r.is_alike THEN format('This member is already on line %%s.', r.first)
        ELSE format('This member is on lines %%s and %%s, with different points.', r.least, r.most)
    END
    FROM (
        SELECT number, min(number) OVER lines AS first,
               min(points) OVER lines = max(points) OVER lines AS is_alike,
               first_value(number) OVER (lines ORDER BY points, number) AS least,
               first_value(number) OVER (lines ORDER BY points DESC, number) AS most
        FROM office.bulk_item WHERE job_id = %(job)s AND outcome = 'pending'
        WINDOW lines AS (PARTITION BY user_id)
    ) r
    WHERE (i.job_id, i.number) = (%(job)s, r.number) AND (r.number > r.first OR NOT r.is_alike)
"""


def check(connection: Connection, terms: Terms, today: date) -> None:
    if terms.expires_on and terms.expires_on < today:
        raise RefusalError(
            "invalid_expiry", f"The last valid day, {show_day(terms.expires_on)}, has passed."
        )


def add_list(connection: Connection, job_id: int, lines: Iterable[Line]) -> None:
    """Store each line as an item, for a member who exists or as one that is left out."""
    batches = items.in_batches(map(_item, _within_limit(lines)))
    found = (item for batch in batches for item in _with_known_members(connection, batch))
    items.add_items(connection, job_id, found)


def select(connection: Connection, job: Job) -> dict[str, int]:
    # The planner knows nothing of a new job's rows, and a nested loop over them would take hours.
    connection.execute("SET LOCAL enable_nestloop = off")
    connection.execute(_LEAVE_OUT_REPEATS, {"job": job.id})
    return {}


def post(connection: Connection, job: Job, item: Item) -> int:
    points = item.points or 0
    operations.grant(
        connection,
        item.member,
        points,
        category="goodwill",
        expires_on=job.terms.expires_on,
        **job.attribution,
    )
    return points


def _within_limit(lines: Iterable[Line]) -> Iterator[Line]:
    count = 0
    for count, line in enumerate(lines, 1):
        if count > MAX_LINES:
            raise RefusalError(
                "invalid_list", f"A list can have at most {MAX_LINES:,} lines. Split it."
            )
        yield line
    if not count:
        raise RefusalError("invalid_list", "The list has no members.")


def _item(line: Line) -> Item:
    item = Item(number=line.number, member=line.member, points=line.points)
    if line.problem or line.points is None:
        return _left_out(item, line.problem or _explained(item, _NO_POINTS), line.written)
    return item


def _with_known_members(connection: Connection, batch: list[Item]) -> Iterator[Item]:
    """A grant would create a member, so an id that is not known must not get that far."""
    current = _current_ids(connection, [item.member for item in batch if item.member])
    for item in batch:
        if item.member in current:
            yield replace(item, member=current[item.member])
        else:
            yield item if item.problem else _left_out(item, _explained(item, _NO_MEMBER))


def _explained(item: Item, problem: str) -> str:
    return _OTHER_SEPARATOR if re.search(r"[,;\t]\s*\d+$", item.member) else problem


def _left_out(item: Item, problem: str, written: str | None = None) -> Item:
    text = written or printable(item.member)
    return replace(item, member="", outcome=Outcome.LEFT_OUT, problem=problem, written=text)


def _current_ids(connection: Connection, ids: list[str]) -> dict[str, str]:
    """Each id that the ledger has, with the id that a write to it goes to."""
    query = "SELECT user_id, merged_into FROM ledger.member WHERE user_id = ANY (%s)"
    return {
        member: fetch_value(connection, "SELECT ledger.survivor_of(%s)", [into]) if into else member
        for member, into in connection.execute(query, [ids]).fetchall()
    }
