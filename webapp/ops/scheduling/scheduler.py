"""The scheduler thread. Each worker has one, and database locks stop them from duplicating work."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from itertools import count

import psycopg

from webapp.bulk import drafts, runner
from webapp.config import configured_webhook, nightly_hour
from webapp.database import advisory_locks, read_only
from webapp.database.connection import (
    DatabaseUnavailableError,
    SessionNeededError,
    connect,
    connect_for_job,
)
from webapp.importing.uploads.records import clear_abandoned
from webapp.ledger.caches import recount_balances
from webapp.ledger.checks.runner import start_checks
from webapp.ledger.checks.runs import close_abandoned_runs
from webapp.ledger.settings import follow_server_zone
from webapp.ledger.totals import advance_totals
from webapp.ops.scheduling.due_checks import due_plan
from webapp.reports.closing.close import undo_abandoned_close

ACTOR = "Schedule"
_FIRST_PAUSE_SECONDS = 5.0
_PAUSE_SECONDS = 30.0
# Finding the balances to recount reads every member, so it is done about once an hour.
_ROUNDS_BETWEEN_RECOUNTS = 120
# Requests report an outage, and `serve` a missing session. Checks that cannot run show as overdue.
_REPORTED_ELSEWHERE = (
    DatabaseUnavailableError,
    psycopg.OperationalError,
    SessionNeededError,
    *read_only.ERRORS,
)

_log = logging.getLogger(__name__)


def check_settings() -> None:
    """Raise PointbookError for a bad setting now, and not at three in the morning."""
    nightly_hour()
    configured_webhook()


def start(database_url: str) -> None:
    """Call it once in each worker, after the fork. It goes on until the process ends."""
    threading.Thread(target=_repeat, args=(database_url,), name="schedule", daemon=True).start()


def do_what_is_due(database_url: str, round_number: int = 0) -> None:
    """Run one round of jobs. A job that fails holds up neither the others nor the next round."""
    jobs: dict[str, Callable[[str], None]] = {
        "start the checks": _start_due_checks,
        "clear abandoned uploads": _clear_uploads,
        "undo an abandoned close": _undo_abandoned_close,
        "clear abandoned previews of bulk jobs": _clear_previews,
        "resume bulk jobs": runner.resume_abandoned,
        "advance the totals": _advance_totals,
    }
    if round_number % _ROUNDS_BETWEEN_RECOUNTS == 0:
        jobs["recount the balances"] = _recount_balances
        jobs["follow the server's time zone rules"] = _follow_zone
    for purpose, job in jobs.items():
        try:
            job(database_url)
        except _REPORTED_ELSEWHERE as failure:
            _log.debug("Could not %s: %s", purpose, failure)
        except Exception:
            _log.exception("Could not %s.", purpose)


def _repeat(database_url: str) -> None:
    time.sleep(_FIRST_PAUSE_SECONDS)
    for round_number in count():
        do_what_is_due(database_url, round_number)
        time.sleep(_PAUSE_SECONDS)


def _start_due_checks(database_url: str) -> None:
    choose_plan = partial(due_plan, hour=nightly_hour())
    with connect(database_url) as connection:
        close_abandoned_runs(connection)
        # Check before locking, so that a manual run is not refused.
        is_due = choose_plan(connection) is not None
    if is_due:
        start_checks(database_url, ACTOR, choose_plan)


def _clear_uploads(database_url: str) -> None:
    with connect(database_url) as connection:
        clear_abandoned(connection)


def _clear_previews(database_url: str) -> None:
    with connect(database_url) as connection:
        drafts.clear_abandoned(connection)


def _undo_abandoned_close(database_url: str) -> None:
    with connect(database_url) as connection:
        undo_abandoned_close(connection)


def _advance_totals(database_url: str) -> None:
    with connect_for_job(database_url) as connection:
        # Workers would otherwise queue up to do the same work.
        if advisory_locks.try_lock(connection, advisory_locks.ADVANCE_TOTALS):
            advance_totals(connection)


def _follow_zone(database_url: str) -> None:
    # A session caches the time zone files that it has read, so this opens a new one.
    with connect_for_job(database_url) as connection:
        follow_server_zone(connection)


def _recount_balances(database_url: str) -> None:
    with connect_for_job(database_url) as connection:
        if advisory_locks.try_lock(connection, advisory_locks.RECOUNT_BALANCES):
            recount_balances(connection)
