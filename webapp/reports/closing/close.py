"""The month close procedure. It takes no lock that a write needs, so writes go on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from functools import partial

import psycopg

from webapp.database import advisory_locks
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, connect_for_job, fetch_value
from webapp.database.jobs import JobSession
from webapp.errors import PointbookError, first_line
from webapp.formatting import show_day, show_month
from webapp.ledger import settings
from webapp.ledger.checks.runner import run_checks
from webapp.ledger.checks.runs import Scope, results_of
from webapp.ledger.refusals import RefusalError
from webapp.reports.closing import records, runs
from webapp.reports.closing.records import Close
from webapp.reports.closing.runs import Step
from webapp.reports.periods import month_end, month_start

PATIENCE = timedelta(seconds=60)
# A small ledger closes within this, and its report is a better answer than a progress bar.
WAIT_SECONDS = 3.0
_REFUSE_ONLY_CLOSED_MONTHS = "UPDATE ledger.settings SET closed_through = ledger.last_closed_day()"


def close_through(
    database_url: str, month: date, actor: str, patience: timedelta = PATIENCE
) -> list[Close]:
    """Close every open month up to `month`, or none. Returns those that it closed."""
    month = month_start(month)
    with connect_for_job(database_url) as connection:
        _require_closable(connection, month)
        connection.execute("SELECT pg_advisory_lock(%s)", [advisory_locks.MONTH_CLOSE])
        if _is_closed(connection, month):
            return []
        run_id = runs.begin_run(connection, month, actor)
        return _complete(database_url, connection, run_id, month, actor, patience)


def start_close(database_url: str, month: date, actor: str) -> bool:
    """The same in the background, where `runs` tells how it goes. False if one is under way."""
    month = month_start(month)
    with JobSession(database_url) as session:
        connection = session.connection
        _require_closable(connection, month)
        if _is_closed(connection, month):
            return True
        if not advisory_locks.try_lock(connection, advisory_locks.MONTH_CLOSE):
            return False
        # Another close may have ended since.
        if _is_closed(connection, month):
            return True
        run_id = runs.begin_run(connection, month, actor)
        complete = partial(_complete, database_url, connection, run_id, month, actor, PATIENCE)
        session.continue_in_background("close", run_id, complete, wait_seconds=WAIT_SECONDS)
    return True


def undo_abandoned_close(connection: Connection) -> None:
    """Let the months of a close that was cut off take entries again."""
    if records.unfinished_close(connection) is None:
        return
    with connection.transaction():
        query = "SELECT pg_try_advisory_xact_lock(%s)"
        if fetch_value(connection, query, [advisory_locks.MONTH_CLOSE]):
            connection.execute(_REFUSE_ONLY_CLOSED_MONTHS)


def _require_closable(connection: Connection, month: date) -> None:
    if month_end(month) >= settings.today(connection):
        raise RefusalError(
            "month_not_over",
            f"{show_month(month)} is not over. It can be closed after"
            f" {show_day(month_end(month))}, in the ledger's time zone.",
        )
    if month_end(month) < (settings.first_day(connection) or date.max):
        raise RefusalError(
            "nothing_to_close",
            f"The ledger has no entries up to {show_month(month)}, so there is nothing to"
            " close. Import its history first: a closed month can never take any.",
        )


def _is_closed(connection: Connection, month: date) -> bool:
    return month <= (records.last_closed_day(connection) or date.min)


def _complete(
    database_url: str,
    connection: Connection,
    run_id: int,
    month: date,
    actor: str,
    patience: timedelta,
) -> list[Close]:
    with _recording_failure(connection, run_id):
        # An import that is under way gets to finish before its months start to refuse it.
        _await_writes(connection, patience)
        with _refusing_entries_through(connection, month_end(month)):
            # These may have found the month open a moment ago.
            _await_writes(connection, patience)
            runs.note_step(connection, run_id, Step.CHECKING)
            check_run_id = _require_checks_pass(connection, database_url, actor)
            runs.note_step(connection, run_id, Step.RECORDING)
            first = min(records.first_open_month(connection) or month, month)
            figures = records.month_figures(connection, first, month)
            with connection.transaction():
                closes = records.add_closes(connection, figures, actor, check_run_id)
                for close in closes:
                    detail = f"{show_month(close.month)}, with the digest {close.digest}"
                    record(connection, actor, Action.CLOSE_MONTH, detail)
                runs.end_run(connection, run_id)
    return closes


@contextmanager
def _recording_failure(connection: Connection, run_id: int) -> Iterator[None]:
    try:
        yield
    except (psycopg.Error, PointbookError) as failure:
        opening = "" if isinstance(failure, RefusalError) else "Nothing was closed: "
        # If even this cannot be written, the run shows as abandoned.
        with suppress(psycopg.Error):
            runs.end_run(connection, run_id, opening + first_line(failure))
        raise


@contextmanager
def _refusing_entries_through(connection: Connection, last_day: date) -> Iterator[None]:
    """Afterwards, only the months whose close is on record go on refusing."""
    connection.execute("UPDATE ledger.settings SET closed_through = %s", [last_day])
    try:
        yield
    finally:
        connection.execute(_REFUSE_ONLY_CLOSED_MONTHS)


def _await_writes(connection: Connection, patience: timedelta) -> None:
    if not fetch_value(connection, "SELECT ledger.await_writes(%s)", [patience]):
        raise RefusalError(
            "writes_in_flight",
            "An import or another long write is still running, so nothing was closed."
            " Try again when it has finished.",
        )


def _require_checks_pass(connection: Connection, database_url: str, actor: str) -> int:
    run = run_checks(database_url, actor, Scope.FULL)
    if failed := [one.check.title for one in results_of(connection, run.id) if one.violations]:
        raise RefusalError(
            "checks_failed",
            f"Nothing was closed, because the integrity checks failed: {'; '.join(failed)}.",
        )
    if run.error:
        raise RefusalError(
            "checks_failed", f"Nothing was closed, because the checks stopped early: {run.error}"
        )
    return run.id
