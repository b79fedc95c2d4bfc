"""Closing months. It takes no lock that a write needs, so the shop goes on throughout."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

from webapp.audit.record import Action, record
from webapp.checks.runner import run_checks
from webapp.checks.runs import Scope, results_of
from webapp.closing import records
from webapp.closing.records import Close
from webapp.database.connection import Connection, connect, fetch_value
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError
from webapp.reports.periods import month_end, month_start
from webapp.wording import show_day, show_month

PATIENCE = timedelta(seconds=60)
_CLOSE_LOCK = 0x504F494E5410


def close_through(
    database_url: str, month: date, actor: str, patience: timedelta = PATIENCE
) -> list[Close]:
    """Close every open month up to `month`, or none. Answers with those that it closed."""
    month = month_start(month)
    with connect(database_url) as connection:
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
        # One close at a time. The lock goes with the connection.
        connection.execute("SELECT pg_advisory_lock(%s)", [_CLOSE_LOCK])
        if month <= (records.last_closed_day(connection) or date.min):
            return []
        # An import that is under way gets to finish before its months start to refuse it.
        _await_writes(connection, patience)
        with _refusing_entries_through(connection, month_end(month)):
            # These may have found the month open a moment ago.
            _await_writes(connection, patience)
            run_id = _require_sound_books(connection, database_url, actor)
            first = min(records.first_open_month(connection) or month, month)
            figures = records.month_figures(connection, first, month)
            with connection.transaction():
                closes = records.add_closes(connection, figures, actor, run_id)
                for close in closes:
                    detail = f"{show_month(close.month)}, with the digest {close.digest}"
                    record(connection, actor, Action.CLOSE_MONTH, detail)
    return closes


@contextmanager
def _refusing_entries_through(connection: Connection, last_day: date) -> Iterator[None]:
    """Afterwards, only the months whose close is on record go on refusing."""
    connection.execute("UPDATE ledger.settings SET closed_through = %s", [last_day])
    try:
        yield
    finally:
        connection.execute("UPDATE ledger.settings SET closed_through = ledger.last_closed_day()")


def _await_writes(connection: Connection, patience: timedelta) -> None:
    if not fetch_value(connection, "SELECT ledger.await_writes(%s)", [patience]):
        raise RefusalError(
            "writes_in_flight",
            "An import or another long write is still running, so nothing was closed."
            " Try again when it has finished.",
        )


def _require_sound_books(connection: Connection, database_url: str, actor: str) -> int:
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
