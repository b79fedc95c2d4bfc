"""Posting of staged rows through the ledger's functions."""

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
    """Post every valid row of `sources`. A refused row is marked with the reason."""
    posted = Posted()
    if any("refund" in staged.kinds for staged in sources):
        connection.execute("SELECT office.resolve_import_refunds()")
    if any("expire" in staged.kinds for staged in sources):
        connection.execute("SELECT office.date_import_expiries()")
    histories = [staged for staged in sources if not staged.sets_balances]
    _post_queue(connection, run_id, histories, posted, on_progress)
    # A list of balances is posted last, against the balances that the other files leave.
    for staged in sources:
        if staged.sets_balances:
            connection.execute("SELECT office.set_import_balances(%s)", [staged.position])
            _post_queue(connection, run_id, [staged], posted, on_progress)
    return posted


def _post_queue(
    connection: Connection,
    run_id: int,
    sources: Sequence[Staged],
    posted: Posted,
    on_progress: OnProgress,
) -> None:
    queued = _queue(connection, sources)
    # This connection may have planned the ledger's queries for tables that were nearly empty.
    connection.execute("DISCARD PLANS")
    for done in range(0, queued, CHUNK_ROWS):
        on_progress(Progress("posting", done, queued))
        for source, kind, rows, replayed, points in _post_chunk(connection, run_id, done):
            counted_as: Kind = "revoke" if kind == "deduct" else kind
            posted.totals.rows[counted_as] += rows
            posted.totals.points[counted_as] += points
            posted.rows_by_source[source] += rows
            posted.replayed += replayed
    on_progress(Progress("posting", queued, queued))


def _queue(connection: Connection, sources: Sequence[Staged]) -> int:
    in_order = [staged.position for staged in sorted(sources, key=lambda s: s.precedence)]
    newest_first = [staged.position for staged in sources if staged.newest_first]
    query = "SELECT office.queue_import(%s::integer[], %s::integer[])"
    queued = int(fetch_value(connection, query, [in_order, newest_first]))
    connection.execute("SELECT office.fit_queue_to_undone_imports()")
    return queued


def _post_chunk(
    connection: Connection, run_id: int, done: int
) -> list[tuple[int, Kind, int, int, int]]:
    chunk = [done + 1, done + CHUNK_ROWS, f"import:{run_id}"]
    try:
        with translating_refusals(), connection.transaction():
            return connection.execute(_IN_BATCHES, chunk).fetchall()
    except (RefusalError, psycopg.IntegrityError):
        return connection.execute(_ROW_BY_ROW, chunk).fetchall()
