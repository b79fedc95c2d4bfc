"""What people do with a job: start it, approve, reject or withdraw it, and stop it.

Each step holds the job's row from its check to its write.
"""

from webapp.auth import four_eyes
from webapp.bulk import items
from webapp.bulk.drafts import require_own
from webapp.bulk.jobs import Job, Kind, Status, get_job
from webapp.bulk.kinds import DEFINITIONS
from webapp.database.audit.record import Action
from webapp.database.connection import Connection
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError


def reason_to_wait(connection: Connection, job: Job) -> str | None:
    """For a preview: why it would need a second person, or None."""
    return four_eyes.reason_to_wait(connection, job.requested_by, job.points)


def has_work(job: Job) -> bool:
    """An import whose entries were all undone by hand still has to be forgotten."""
    return job.members > 0 or job.terms.kind is Kind.UNDO_IMPORT


def start(connection: Connection, job_id: int, actor: str) -> bool:
    """Confirm the preview: the job runs, or waits for approval. False if that was done before."""
    with connection.transaction():
        job = get_job(connection, job_id, lock=True)
        require_own(job, actor)
        if job.status is Status.SELECTING:
            raise RefusalError("job_not_ready", "The job is still selecting. Try again shortly.")
        if job.status is not Status.DRAFT:
            return False
        if not has_work(job):
            raise RefusalError("job_not_ready", "This job selects nobody, so it cannot start.")
        _require_still_possible(connection, job)
        must_wait = four_eyes.admit(connection, actor, job.points)
        connection.execute(
            "UPDATE office.bulk_job SET status = %s, requested_at = ledger.clock() WHERE id = %s",
            [Status.WAITING if must_wait else Status.RUNNING, job_id],
        )
        job.audit(connection, actor, Action.REQUEST if must_wait else Action.START_JOB, job.points)
    return True


def approve(connection: Connection, job_id: int, actor: str, note: str | None = None) -> None:
    with connection.transaction():
        job = _lock_waiting(connection, job_id)
        four_eyes.require_may_approve(actor, job.requested_by)
        _require_still_possible(connection, job)
        _decide(connection, job, Status.RUNNING, Action.APPROVE, actor, note)
        job.audit(connection, job.requested_by, Action.START_JOB, job.points)


def reject(connection: Connection, job_id: int, actor: str, note: str | None) -> None:
    with connection.transaction():
        job = _lock_waiting(connection, job_id)
        four_eyes.require_may_reject(actor, job.requested_by, note)
        _decide(connection, job, Status.REJECTED, Action.REJECT, actor, note)


def withdraw(connection: Connection, job_id: int, actor: str) -> None:
    with connection.transaction():
        job = _lock_waiting(connection, job_id)
        four_eyes.require_may_withdraw(actor, job.requested_by)
        _decide(connection, job, Status.WITHDRAWN, Action.WITHDRAW, actor, None)


def stop(connection: Connection, job_id: int, actor: str) -> bool:
    """Nothing more is posted once this has returned. False if the job had already ended."""
    with connection.transaction():
        job = get_job(connection, job_id, lock=True)
        if not job.status.has_started:
            raise RefusalError("job_not_ready", "This job has not started.")
        if job.status is not Status.RUNNING:
            return False
        connection.execute(
            "UPDATE office.bulk_job SET status = 'stopped', stopped_by = %s,"
            " ended_at = ledger.clock(), interruption = NULL WHERE id = %s",
            [actor, job_id],
        )
        posted = items.progress_of(connection, job_id).posted_points
        job.audit(connection, actor, Action.STOP_JOB, posted)
    return True


def _require_still_possible(connection: Connection, job: Job) -> None:
    DEFINITIONS[job.terms.kind].check(connection, job.terms, settings.today(connection))


def _lock_waiting(connection: Connection, job_id: int) -> Job:
    job = get_job(connection, job_id, lock=True)
    if job.status is not Status.WAITING:
        raise RefusalError("already_decided", "This job is not waiting for approval.")
    return job


def _decide(
    connection: Connection, job: Job, status: Status, action: Action, actor: str, note: str | None
) -> None:
    connection.execute(
        "UPDATE office.bulk_job SET status = %s, decided_by = %s, decision_note = %s,"
        " decided_at = ledger.clock() WHERE id = %s",
        [status, actor, note, job.id],
    )
    job.audit(connection, actor, action, job.points)
