"""Background jobs: starting one in a thread, and detecting those whose process has died.

A job has a row in a table of its kind. Its session holds an advisory lock on the kind and the
row's id, which PostgreSQL releases when the session ends.
"""

import logging
import threading
from collections.abc import Callable
from typing import Self

import psycopg

from webapp.database.connection import Connection, connect_for_job, fetch_value
from webapp.errors import PointbookError, first_line

_log = logging.getLogger(__name__)


class JobSession:
    """A session in which to claim a job. It ends with its `with` block, unless it is handed on."""

    def __init__(self, database_url: str) -> None:
        self.connection = connect_for_job(database_url)
        self._is_handed_on = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_handed_on:
            self.connection.close()

    def continue_in_background(
        self, name: str, job_id: int, work: Callable[[], object], *, wait_seconds: float = 0
    ) -> None:
        """Do `work` in a thread called `name`, which then ends the session and so its locks."""

        def complete() -> None:
            try:
                with self.connection:
                    work()
            except (psycopg.Error, PointbookError) as failure:
                _log.warning("Background job %s %s stopped: %s", name, job_id, first_line(failure))

        thread = threading.Thread(target=complete, name=name, daemon=True)
        thread.start()
        self._is_handed_on = True
        thread.join(wait_seconds)


def hold_job_lock(connection: Connection, kind: int, job_id: int) -> None:
    """Call it in the transaction that marks the row as running, so that the two appear together."""
    connection.execute("SELECT pg_advisory_lock(%s::integer, %s::integer)", [kind, job_id])


def try_job_lock(connection: Connection, kind: int, job_id: int) -> bool:
    """False if another session has it."""
    query = "SELECT pg_try_advisory_lock(%s::integer, %s::integer)"
    return bool(fetch_value(connection, query, [kind, job_id]))


def job_is_gone(kind: int, id_column: str) -> str:
    """A condition for an UPDATE, which unlike a SELECT also sees a job that has just finished."""
    return f"""NOT EXISTS (
        SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
        WHERE l.locktype = 'advisory' AND d.datname = current_database()
            AND (l.classid, l.objid, l.objsubid) = ({kind}::oid, {id_column}::oid, 2)
    )"""
