"""The calls on bulk jobs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from webapp.api import inputs, pagination, responses
from webapp.api.endpoints import Caller, EndpointGroup, job_session
from webapp.api.idempotency import QuotedKey, plain_reference
from webapp.auth.tokens.scopes import Scope
from webapp.bulk import decisions, drafts, items, runner
from webapp.bulk.items import Progress
from webapp.bulk.jobs import Job, Kind, Terms, get_job
from webapp.bulk.lists import Line
from webapp.database.connection import Connection, snapshot
from webapp.ledger.members import trim_member_id

calls = EndpointGroup("Bulk jobs", "One operation on many members: preview it, then start it.")

MAX_BODY_BYTES = 8 * 1024 * 1024

_JOB = "/bulk-jobs/<entry:job_id>"
_IMPOSSIBLE_TERMS = ("invalid_expiry", "invalid_period", "archived", "job_not_ready")


@dataclass(frozen=True)
class _Answer:
    job: Job
    progress: Progress
    replayed: bool


@calls.write(
    "/bulk-jobs",
    Scope.MEMBERS,
    inputs.BulkJobBody,
    responses.SavedBulkJob,
    [*_IMPOSSIBLE_TERMS, "reason_required", "unknown_job", "unknown_import"],
    max_bytes=MAX_BODY_BYTES,
)
def create_bulk_job(
    caller: Caller,
    kind: str,
    members: Sequence[dict[str, Any]] = (),
    points: int | None = None,
    reference: str | QuotedKey | None = None,
    **terms: Any,
) -> _Answer:
    """Create a bulk job

    This is its preview: it fixes the selection, and posts nothing. If the status is still
    `selecting`, read the job until it is `draft`. A draft is deleted after 24 hours.
    """
    actor = caller.token.authorize(caller.connection, Scope.MEMBERS)
    lines = (
        Line(number, trim_member_id(one["member"]), one.get("points"))
        for number, one in enumerate(members, 1)
    )
    with job_session() as session:
        created = drafts.create(
            session.connection,
            Terms(kind=Kind(kind), **terms),
            actor,
            reference=plain_reference(reference),
            lines=lines,
            points=points,
        )
        if not created.is_repeat:
            runner.launch(session, created.job_id)
    return _answer(caller.connection, created.job_id, created.is_repeat)


@calls.read(_JOB, responses.BulkJob, refusals=["unknown_job"], scope=Scope.MEMBERS)
def get_bulk_job(connection: Connection, job_id: int) -> object:
    """Get a bulk job

    Its status, the size of its selection, and how far it has got.
    """
    return _answer(connection, job_id)


@calls.write(
    f"{_JOB}/start",
    Scope.MEMBERS,
    inputs.BulkJobStepBody,
    responses.SavedBulkJob,
    [*_IMPOSSIBLE_TERMS, "unknown_job"],
)
def start_bulk_job(caller: Caller, job_id: int, reference: object = None) -> _Answer:
    """Start a bulk job

    Only the token that created it can. Over the approval threshold or the token's daily cap, its
    status is `waiting` until a person approves it on its page. A second request is a replay.
    """
    actor = caller.token.authorize(caller.connection, Scope.MEMBERS)
    with job_session() as session:
        if is_new := decisions.start(session.connection, job_id, actor):
            runner.launch(session, job_id)
    return _answer(caller.connection, job_id, not is_new)


@calls.write(
    f"{_JOB}/stop",
    Scope.MEMBERS,
    inputs.BulkJobStepBody,
    responses.SavedBulkJob,
    ["unknown_job", "job_not_ready"],
)
def stop_bulk_job(caller: Caller, job_id: int, reference: object = None) -> _Answer:
    """Stop a bulk job

    What is posted stays, and the rest is listed among its failures. If the job has already ended,
    this is a replay.
    """
    actor = caller.token.authorize(caller.connection, Scope.MEMBERS)
    is_new = decisions.stop(caller.connection, job_id, actor)
    return _answer(caller.connection, job_id, not is_new)


@calls.read(
    f"{_JOB}/failures",
    responses.BulkJobFailures,
    inputs.FailuresQuery,
    ["unknown_job"],
    scope=Scope.MEMBERS,
)
def list_bulk_job_failures(
    connection: Connection, job_id: int, limit: int, cursor: tuple[int] = (0,)
) -> object:
    """List what a bulk job could not do

    In a preview, these are the members of the list that are left out.
    """
    found = items.failures(connection, get_job(connection, job_id), limit + 1, after=cursor[0])
    return pagination.page(found, limit)


def _answer(connection: Connection, job_id: int, replayed: bool = False) -> _Answer:
    with snapshot(connection):
        job = get_job(connection, job_id)
        return _Answer(job, items.progress_of(connection, job.id), replayed)
