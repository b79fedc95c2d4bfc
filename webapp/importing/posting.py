"""Putting the staged rows through the ledger's own functions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import psycopg

from webapp.database.connection import Connection, fetch_value
from webapp.importing.outcome import OnProgress, Progress, Totals
from webapp.importing.rows import Kind
from webapp.importing.staging import Staged
from webapp.ledger.refusals import RefusalError, translating_refusals

CHUNK_ROWS = 2_000

_POST = """
    SELECT source, kind, count(moved), count(*) - count(moved), coalesce(sum(moved), 0)::bigint
    FROM office.{function}(%s, %s, %s) GROUP BY source, kind
"""
_IN_BATCHES = _POST.format(function="post_import_batches")
_ROW_BY_ROW = _POST.format(function="post_import_rows")


@dataclass
class Posted:
    totals: Totals = field(default_factory=Totals)
    rows_by_source: Counter[int] = field(default_factory=Counter)
    # Rows whose reference the ledger already had.
    replayed: int = 0


def post(
    connection: Connection, run_id: int, sources: Sequence[Staged], on_progress: OnProgress
) -> Posted:
    """Post every sound row of `sources`. A row that the ledger refuses is marked with why."""
    queued = _queue(connection, sources)
    # This connection may have planned the ledger's queries for tables that were nearly empty.
    connection.execute("DISCARD PLANS")
    posted = Posted()
    for done in range(0, queued, CHUNK_ROWS):
        on_progress(Progress("posting", done, queued))
        for source, kind, rows, replayed, points in _post_chunk(connection, run_id, done):
            posted.totals.rows[kind] += rows
            posted.totals.points[kind] += points
            posted.rows_by_source[source] += rows
            posted.replayed += replayed
    on_progress(Progress("posting", queued, queued))
    return posted


def _queue(connection: Connection, sources: Sequence[Staged]) -> int:
    connection.execute("ANALYZE pg_temp.import_row (source, member, email, faults)")
    in_order = [staged.position for staged in sorted(sources, key=lambda s: s.precedence)]
    by_email = [staged.position for staged in sources if staged.source.by_email]
    newest_first = [staged.position for staged in sources if staged.newest_first]
    connection.execute(
        "SELECT office.match_import_emails(%s::integer[], %s::integer[])", [in_order, by_email]
    )
    query = "SELECT office.queue_import(%s::integer[], %s::integer[])"
    return int(fetch_value(connection, query, [in_order, newest_first]))


def _post_chunk(
    connection: Connection, run_id: int, done: int
) -> list[tuple[int, Kind, int, int, int]]:
    chunk = [done + 1, done + CHUNK_ROWS, f"import:{run_id}"]
    try:
        with translating_refusals(), connection.transaction():
            return connection.execute(_IN_BATCHES, chunk).fetchall()
    except (RefusalError, psycopg.IntegrityError):
        return connection.execute(_ROW_BY_ROW, chunk).fetchall()
