"""A job's items: its fixed selection, what became of each, and the report of those not done."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice

from psycopg.rows import TupleRow

from webapp.bulk.jobs import Job, Status
from webapp.database.connection import Connection, Params, fetch_all

# How many items are in memory at once.
BATCH = 2000

_ITEMS = """
    SELECT number, outcome, coalesce(user_id, '') AS member, points, target_ids, problem, written
    FROM office.bulk_item WHERE job_id = %s AND number > %s AND {condition}
    ORDER BY number LIMIT %s
"""
_IS_SELECTED = "outcome <> 'left_out'"
_COPY = """
    COPY office.bulk_item (job_id, number, outcome, user_id, points, target_ids, problem, written)
    FROM STDIN
"""
_PROGRESS = """
    SELECT count(*) FILTER (WHERE outcome = 'pending') AS pending,
           count(*) FILTER (WHERE outcome = 'done') AS done,
           count(*) FILTER (WHERE outcome = 'failed') AS failed,
           count(*) FILTER (WHERE outcome = 'left_out') AS left_out,
           coalesce(sum(posted_points), 0) AS posted_points
    FROM office.bulk_item WHERE job_id = %s
"""


class Outcome(StrEnum):
    PENDING = "pending"
    DONE = "done"
    # The ledger refused it.
    FAILED = "failed"
    # A line of a list that could not be used, or a grant that has nothing to restore.
    LEFT_OUT = "left_out"


@dataclass(frozen=True, kw_only=True)
class Item:
    """Work on one member, which is posted whole or not at all."""

    # The order of posting. For a list, the line.
    number: int
    # Empty for a line that names no member.
    member: str
    points: int | None
    # The grant to move, or the entries to undo.
    target_ids: Sequence[int] = ()
    outcome: str = Outcome.PENDING
    problem: str | None = None
    # A line that could not be used, as it was written.
    written: str | None = None

    @property
    def place(self) -> tuple[int]:
        return (self.number,)

    @property
    def named(self) -> str:
        """Its member, or what the list had in their place."""
        return self.member or self.written or ""

    @property
    def explanation(self) -> str:
        """Why it is in the report."""
        return self.problem or "The job was stopped before it got this far."


@dataclass(frozen=True)
class Progress:
    """In items."""

    pending: int
    done: int
    failed: int
    left_out: int
    posted_points: int

    @property
    def total(self) -> int:
        return self.pending + self.done + self.failed


def add_items(connection: Connection, job_id: int, items: Iterable[Item]) -> None:
    """`items` may read from the same connection as it goes."""
    for batch in in_batches(items):
        with connection.cursor().copy(_COPY) as copy:
            for item in batch:
                subject = (item.member or None, item.points, list(item.target_ids))
                copy.write_row(
                    (job_id, item.number, item.outcome, *subject, item.problem, item.written)
                )


def streamed(connection: Connection, query: str, params: Params) -> Iterator[TupleRow]:
    """A query's rows, a batch at a time. Call it in a transaction."""
    with connection.cursor("selection") as cursor:
        cursor.itersize = BATCH
        yield from cursor.execute(query, params)


def in_batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, BATCH)):
        yield batch


def progress_of(connection: Connection, job_id: int) -> Progress:
    [figures] = connection.execute(_PROGRESS, [job_id])
    return Progress(*map(int, figures))


def pending_items(connection: Connection, job_id: int) -> Iterator[Item]:
    return _all(connection, job_id, "outcome = 'pending'")


def selected_items(connection: Connection, job_id: int) -> Iterator[Item]:
    return _all(connection, job_id, _IS_SELECTED)


def first_items(connection: Connection, job_id: int, limit: int) -> list[Item]:
    """A sample of the selection."""
    return _page(connection, job_id, _IS_SELECTED, 0, limit)


def failures(connection: Connection, job: Job, limit: int, after: int = 0) -> list[Item]:
    """What the job left out, was refused, or was stopped before."""
    return _page(connection, job.id, _is_failure(job), after, limit)


def all_failures(connection: Connection, job: Job) -> Iterator[Item]:
    return _all(connection, job.id, _is_failure(job))


def _is_failure(job: Job) -> str:
    return "outcome <> 'done'" if job.status is Status.STOPPED else "problem IS NOT NULL"


def _all(connection: Connection, job_id: int, condition: str) -> Iterator[Item]:
    after = 0
    while batch := _page(connection, job_id, condition, after, BATCH):
        yield from batch
        after = batch[-1].number


def _page(
    connection: Connection, job_id: int, condition: str, after: int, limit: int
) -> list[Item]:
    return fetch_all(connection, Item, _ITEMS.format(condition=condition), [job_id, after, limit])
