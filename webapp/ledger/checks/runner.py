"""Running the checks on one snapshot of the ledger, recording progress as it goes.

Runs take turns, across all processes and hosts, so each knows the verdict of the one before.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import psycopg
from psycopg.types.json import Jsonb

from webapp.config import configured_webhook
from webapp.database import advisory_locks
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, connect_for_job, fetch_value, snapshot
from webapp.database.jobs import JobSession, hold_job_lock, try_job_lock
from webapp.database.replica.origin import Fallback, ReadOrigin, ReplicaUnusableError, Server
from webapp.database.replica.routing import CHECK_RUN, configured_replica, read_from
from webapp.errors import PointbookError, first_line
from webapp.ledger.caches import rebuild_caches
from webapp.ledger.checks import runs
from webapp.ledger.checks.catalogue import checks_for, find_violations
from webapp.ledger.checks.plans import Plan, plan_run
from webapp.ledger.checks.runs import Run, Scope, Status
from webapp.ledger.checks.webhook import report_failure
from webapp.ledger.refusals import RefusalError
from webapp.ledger.settings import follow_server_zone
from webapp.ledger.totals import advance_totals

_log = logging.getLogger(__name__)

# The advisory lock that allows one run at a time. No run has the id 0.
_RUN_LOCK = (advisory_locks.CHECK_RUN, 0)
_TOTALS_ARE_AHEAD = "SELECT ledger.totalled_through() > ledger.last_id()"


def run_checks(database_url: str, actor: str, scope: Scope | None = None) -> Run:
    """Wait for any run that is under way, then run the checks to the end."""
    with connect_for_job(database_url) as connection:
        connection.execute("SELECT pg_advisory_lock(%s::integer, %s::integer)", _RUN_LOCK)
        runs.close_abandoned_runs(connection)
        run_id = _begin(connection, actor, plan_run(connection, scope))
        return _complete(database_url, connection, run_id)


def start_checks(
    database_url: str, actor: str, choose_plan: Callable[[Connection], Plan | None]
) -> int | None:
    """Start a run in the background, and return its id at once.

    None if one is under way, or if `choose_plan` wants none. No run can start while it decides.
    """
    with JobSession(database_url) as session:
        connection = session.connection
        if not try_job_lock(connection, *_RUN_LOCK):
            return None
        runs.close_abandoned_runs(connection)
        if (plan := choose_plan(connection)) is None:
            _release_locks(connection)
            return None
        run_id = _begin(connection, actor, plan)
        complete = partial(_complete, database_url, connection, run_id)
        session.continue_in_background("checks", run_id, complete)
    return run_id


def _begin(connection: Connection, actor: str, plan: Plan) -> int:
    with connection.transaction():
        run_id: int = fetch_value(
            connection,
            "INSERT INTO office.check_run (actor, started_at, after_id, rebuilds_caches)"
            " VALUES (%s, ledger.clock(), %s, %s) RETURNING id",
            [actor, plan.after_id, plan.rebuilds_caches],
        )
        hold_job_lock(connection, advisory_locks.CHECK_RUN, run_id)
        connection.cursor().executemany(
            "INSERT INTO office.check_result (run_id, name, position) VALUES (%s, %s, %s)",
            [
                (run_id, check.name, position)
                for position, check in enumerate(checks_for(plan.after_id))
            ],
        )
    return run_id


def _complete(database_url: str, connection: Connection, run_id: int) -> Run:
    run = _read(connection, run_id)
    error = through_id = None
    try:
        if run.rebuilds_caches:
            rebuild_caches(connection)
            # Afterwards, since a replica that has this line is taken to have the new totals.
            detail = f"At the start of check run {run_id}"
            record(connection, run.actor, Action.REBUILD_CACHES, detail)
        _follow_zone(connection)
        _advance_totals(connection)
        through_id = _scan(database_url, connection, run)
    except (psycopg.Error, PointbookError) as failure:
        error = first_line(failure)
        _log.warning("Check run %s stopped: %s", run_id, error)
    connection.execute(
        "UPDATE office.check_run SET finished_at = ledger.clock(), error = %s, through_id = %s"
        " WHERE id = %s",
        [error, through_id, run_id],
    )
    _release_locks(connection)
    run = _read(connection, run_id)
    if run.status is Status.FAILED:
        _call_webhook(connection, run)
    return _read(connection, run_id)


def _follow_zone(connection: Connection) -> None:
    """The checks go by the ledger's own rules, so they run even if the server has lost the zone."""
    try:
        follow_server_zone(connection)
    except RefusalError as refusal:
        _log.warning("The ledger keeps its time zone's rules as they are. %s", refusal)


def _advance_totals(connection: Connection) -> None:
    """The totals refuse an entry of an unknown kind. The run goes on, so that a check names it."""
    try:
        advance_totals(connection)
    except psycopg.errors.CaseNotFound as failure:
        _log.warning("The totals stay as they are. %s", first_line(failure))


def _scan(database_url: str, connection: Connection, run: Run) -> int | None:
    """Call it after the run's own writes, so that a replica has to replay those too."""
    replica, scan = configured_replica(CHECK_RUN), partial(_scan_snapshot, connection, run)
    # A second connection: progress has to commit while the snapshot stays open.
    with connect_for_job(database_url) as primary:
        # A standby's copy of a sequence runs ahead, which would hide this fault from its check.
        if replica and fetch_value(primary, _TOTALS_ARE_AHEAD):
            return scan(primary, ReadOrigin(Fallback.WATERMARK))
        return read_from(replica, primary, scan)


def _scan_snapshot(
    connection: Connection, run: Run, reading: Connection, source: ReadOrigin | None
) -> int | None:
    """Returns the id up to which this snapshot holds every entry that will ever exist."""
    if source and source.server is Server.REPLICA:
        _require_record_of(run, reading)
    if source:
        _record_server(connection, run, source)
    with snapshot(reading):
        for result in runs.results_of(connection, run.id):
            started = time.perf_counter()
            findings = find_violations(reading, result.check, run.after_id)
            connection.execute(
                "UPDATE office.check_result SET violations = %s, seconds = %s, sample = %s"
                " WHERE run_id = %s AND name = %s",
                [
                    findings.violations,
                    time.perf_counter() - started,
                    Jsonb([asdict(violation) for violation in findings.sample]),
                    run.id,
                    result.check.name,
                ],
            )
        # The totals only ever advance to a safe watermark, so no late commit can lie behind theirs.
        watermark: int | None = fetch_value(reading, "SELECT entry_id FROM ledger.totals_watermark")
    return watermark


def _require_record_of(run: Run, replica: Connection) -> None:
    """Positions alone could be those of a clone. Only this primary's own log holds this row."""
    copy = runs.find_run(replica, run.id)
    if copy is None or copy.started_at != run.started_at:
        raise ReplicaUnusableError(Fallback.OTHER_LEDGER, "it has no record of this run")


def _record_server(connection: Connection, run: Run, source: ReadOrigin) -> None:
    """What a replica found before it failed is dropped: a verdict is of one snapshot."""
    with connection.transaction():
        connection.execute(
            "UPDATE office.check_run SET scanned = %s, fallback = %s WHERE id = %s",
            [source.server, source.fallback, run.id],
        )
        connection.execute(
            "UPDATE office.check_result SET violations = NULL, seconds = NULL, sample = DEFAULT"
            " WHERE run_id = %s",
            [run.id],
        )


def _call_webhook(connection: Connection, run: Run) -> None:
    error = None
    try:
        if (webhook := configured_webhook()) is None:
            return
        report_failure(webhook, run, runs.results_of(connection, run.id))
    except PointbookError as failure:
        error = str(failure)
        _log.warning("The webhook for check run %s failed: %s", run.id, error)
    connection.execute(
        "UPDATE office.check_run SET webhook_called_at = ledger.clock(), webhook_error = %s"
        " WHERE id = %s",
        [error, run.id],
    )


def _release_locks(connection: Connection) -> None:
    # Closing the connection would do it too, but only a moment after the caller has moved on.
    connection.execute("SELECT pg_advisory_unlock_all()")


def _read(connection: Connection, run_id: int) -> Run:
    run = runs.find_run(connection, run_id)
    if run is None:
        raise PointbookError(f"The record of check run {run_id} has been deleted.")
    return run
