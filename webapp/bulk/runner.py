"""Running a job in the background, and taking one up again after its process has died.

An item's entries, its audit line and its outcome commit together, so none is ever posted twice.
Each transaction locks one member, so a spend waits for one item at most.
"""

from contextlib import suppress
from functools import partial

import psycopg

from webapp.bulk import drafts, items
from webapp.bulk.items import Item, Outcome
from webapp.bulk.jobs import Job, Status, get_job
from webapp.bulk.kinds import DEFINITIONS
from webapp.database import advisory_locks
from webapp.database.audit.record import Action
from webapp.database.connection import Connection, connect
from webapp.database.jobs import JobSession, hold_job_lock, job_is_gone, try_job_lock
from webapp.errors import first_line
from webapp.formatting import show_count, show_number
from webapp.ledger.refusals import RefusalError

# A small job is done within this, and its result is a better answer than a progress bar.
WAIT_SECONDS = 2.0

# These come from the item itself, and would come again however often it was tried.
_ITEM_ERRORS = (RefusalError, psycopg.DataError, psycopg.IntegrityError)

# The lock on the job's row puts the item wholly before a stop, or prevents it.
_SAVE_OUTCOME = """
    UPDATE office.bulk_item
    SET outcome = %(outcome)s, posted_points = %(points)s, problem = %(problem)s
    WHERE job_id = %(job)s AND number = %(number)s AND outcome = 'pending' AND EXISTS (
        SELECT FROM office.bulk_job WHERE id = %(job)s AND status = 'running' FOR SHARE
    )
"""
_ABANDONED = f"""
    SELECT id FROM office.bulk_job j
    WHERE status IN ('selecting', 'running') AND {job_is_gone(advisory_locks.BULK_JOB, "j.id")}
    ORDER BY id
"""


class _StoppedError(Exception):
    pass


def launch(session: JobSession, job_id: int) -> None:
    """Do whatever the job's status calls for, in the background. Waits a moment for it."""
    work = partial(run, session.connection, job_id)
    session.continue_in_background("bulk", job_id, work, wait_seconds=WAIT_SECONDS)


def resume_abandoned(database_url: str) -> None:
    with connect(database_url) as connection:
        abandoned = connection.execute(_ABANDONED).fetchall()
    for (job_id,) in abandoned:
        with JobSession(database_url) as session:
            # Every worker looks for these.
            if try_job_lock(session.connection, advisory_locks.BULK_JOB, job_id):
                launch(session, job_id)


def run(connection: Connection, job_id: int) -> None:
    """Select, or post to the end. The connection needs a session of its own."""
    hold_job_lock(connection, advisory_locks.BULK_JOB, job_id)
    try:
        _note_interruption(connection, job_id, None)
        job = get_job(connection, job_id)
        if job.status is Status.SELECTING:
            drafts.fix_selection(connection, job)
        elif job.status is Status.RUNNING:
            with suppress(_StoppedError):
                _post_items(connection, job)
                _finish(connection, job)
    except psycopg.Error as failure:
        with suppress(psycopg.Error):
            _note_interruption(connection, job_id, first_line(failure))
        raise


def _post_items(connection: Connection, job: Job) -> None:
    # An item that the server loses in a crash is pending again, so its commit need not wait for
    # the disk. The commit that ends the job waits for them all.
    connection.execute("SET synchronous_commit = off")
    # A table may be nearly empty when the ledger's plans are cached, and huge by the end.
    connection.execute("SET enable_seqscan = off")
    for item in items.pending_items(connection, job.id):
        try:
            _post_item(connection, job, item)
        except _ITEM_ERRORS as refusal:
            _save_outcome(connection, job, item, problem=first_line(refusal))
    connection.execute("RESET synchronous_commit; RESET enable_seqscan")


def _post_item(connection: Connection, job: Job, item: Item) -> None:
    definition = DEFINITIONS[job.terms.kind]
    with connection.transaction():
        points = definition.post(connection, job, item)
        # Otherwise a refund after the preview would take the job past what was approved.
        if points > (item.points or 0):
            raise RefusalError(
                "effect_changed",
                f"This has grown to {show_count(points)} since the preview, which had"
                f" {show_number(item.points or 0)}. Run another job for it.",
            )
        if points:
            job.audit(connection, job.requested_by, definition.action, points, item.member)
        _save_outcome(connection, job, item, points=points)


def _save_outcome(
    connection: Connection,
    job: Job,
    item: Item,
    *,
    points: int | None = None,
    problem: str | None = None,
) -> None:
    values = {
        "job": job.id,
        "number": item.number,
        "outcome": Outcome.FAILED if problem else Outcome.DONE,
        "points": points,
        "problem": problem,
    }
    if not connection.execute(_SAVE_OUTCOME, values).rowcount:
        raise _StoppedError


def _finish(connection: Connection, job: Job) -> None:
    with connection.transaction():
        # Before the job's row is locked: this may wait, and a stop should not.
        if finish := DEFINITIONS[job.terms.kind].finish:
            finish(connection, job)
        if not connection.execute(
            "UPDATE office.bulk_job SET status = 'finished', ended_at = ledger.clock()"
            " WHERE id = %s AND status = 'running'",
            [job.id],
        ).rowcount:
            raise _StoppedError
        posted = items.progress_of(connection, job.id).posted_points
        job.audit(connection, job.requested_by, Action.FINISH_JOB, posted)


def _note_interruption(connection: Connection, job_id: int, cause: str | None) -> None:
    query = "UPDATE office.bulk_job SET interruption = %s WHERE id = %s"
    connection.execute(query, [cause, job_id])
