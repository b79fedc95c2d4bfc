"""Running every check on one snapshot of the ledger, recording progress as it goes."""

import logging
import threading
import time
from dataclasses import asdict

import psycopg
from psycopg.types.json import Jsonb

from webapp.checks.catalogue import CHECKS, find_violations
from webapp.checks.runs import RUN_LOCK
from webapp.database.connection import Connection, connect, fetch_value, snapshot
from webapp.errors import PointbookError
from webapp.totals.upkeep import advance_totals

_log = logging.getLogger(__name__)


def run_checks(database_url: str, actor: str) -> int:
    """Run the checks to the end, and return the run's id."""
    record = connect(database_url)
    run_id = _begin(record, actor)
    _complete(database_url, record, run_id)
    return run_id


def start_checks(database_url: str, actor: str) -> int:
    """Start the checks in the background, and return the run's id at once."""
    record = connect(database_url)
    run_id = _begin(record, actor)
    threading.Thread(
        target=_complete, args=(database_url, record, run_id), name="checks", daemon=True
    ).start()
    return run_id


def _begin(record: Connection, actor: str) -> int:
    with record.transaction():
        run_id: int = fetch_value(
            record, "INSERT INTO office.check_run (actor) VALUES (%s) RETURNING id", [actor]
        )
        record.execute("SELECT pg_advisory_lock(%s::integer, %s::integer)", [RUN_LOCK, run_id])
        record.cursor().executemany(
            "INSERT INTO office.check_result (run_id, name, position) VALUES (%s, %s, %s)",
            [(run_id, check.name, position) for position, check in enumerate(CHECKS)],
        )
    return run_id


def _complete(database_url: str, record: Connection, run_id: int) -> None:
    with record:
        error = None
        try:
            advance_totals(record)
            _scan(database_url, record, run_id)
        except (psycopg.Error, PointbookError) as failure:
            _log.warning("Check run %s stopped: %s", run_id, failure)
            error = str(failure).strip().splitlines()[0]
        record.execute(
            "UPDATE office.check_run SET finished_at = clock_timestamp(), error = %s WHERE id = %s",
            [error, run_id],
        )


def _scan(database_url: str, record: Connection, run_id: int) -> None:
    # A second connection: progress has to commit while the snapshot stays open.
    with connect(database_url) as reading, snapshot(reading):
        for check in CHECKS:
            started = time.perf_counter()
            findings = find_violations(reading, check)
            record.execute(
                "UPDATE office.check_result SET violations = %s, seconds = %s, sample = %s"
                " WHERE run_id = %s AND name = %s",
                [
                    findings.violations,
                    time.perf_counter() - started,
                    Jsonb([asdict(violation) for violation in findings.sample]),
                    run_id,
                    check.name,
                ],
            )
