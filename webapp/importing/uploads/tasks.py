"""Background tasks for an upload (read, dry run, import), one at a time."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import psycopg
from psycopg.types.json import Jsonb

from webapp.auth import four_eyes
from webapp.database import advisory_locks, read_only
from webapp.database.connection import Connection, connect_for_job
from webapp.database.jobs import JobSession, hold_job_lock
from webapp.errors import PointbookError, first_line
from webapp.importing.choices import ChoiceNeededError, Choices, Layout
from webapp.importing.importer import Options, import_layouts
from webapp.importing.outcome import OnProgress, Outcome, Progress
from webapp.importing.preview import Preview, examine
from webapp.importing.uploads import approvals, content
from webapp.importing.uploads.approvals import Request, Status
from webapp.importing.uploads.records import (
    Safeguards,
    Task,
    Upload,
    UploadedFile,
    delete_files,
    find_upload,
)
from webapp.ledger import settings
from webapp.ledger.totals import advance_totals

_log = logging.getLogger(__name__)

# Most files are done within this, and their result is a better answer than a progress bar.
WAIT_SECONDS = 1.0
_PROGRESS_SECONDS = 0.3

_CLAIM = """
    UPDATE office.upload
    SET revision = revision + 1, task = %(task)s, is_running = true, progress = NULL, error = NULL,
        touched_at = clock_timestamp(), again = coalesce(%(again)s, again),
        trial = CASE WHEN %(confirms)s THEN trial END
    WHERE id = %(id)s AND revision = %(revision)s AND NOT is_running AND run_id IS NULL
        AND erased_at IS NULL AND (trial IS NOT NULL OR NOT %(confirms)s)
        AND request_id IS NOT DISTINCT FROM %(request)s
"""
_SAVE_SAFEGUARDS = """
    UPDATE office.upload
    SET expect_total = %(expect_total)s, existing_members = %(existing_members)s
    WHERE id = %(id)s
"""


class _UploadChangedError(Exception):
    """The upload changed while its task ran, as when an erasure deletes its files."""


@dataclass(frozen=True)
class _Approval:
    """It is stored only with the import's result, so an interrupted import still waits."""

    request: Request
    approver: str
    note: str | None

    def close(self, work: Connection, status: Status, run_id: int | None = None) -> None:
        approvals.close(work, self.request, status, self.approver, self.note, run_id)


@dataclass(frozen=True)
class _Job:
    upload: Upload
    actor: str
    approval: _Approval | None = None


def start(
    database_url: str,
    upload_id: int,
    task: Task,
    *,
    revision: int,
    actor: str,
    choices: Mapping[int, Choices] | None = None,
    again: bool | None = None,
    safeguards: Safeguards | None = None,
) -> bool:
    """Start a task, with new `choices` by file position. An import needs a dry run before it.

    False if `revision` is stale, as when a form is sent twice, or if the upload waits for approval.
    """

    def claim(work: Connection) -> _Job | None:
        if not _claim(work, upload_id, task, revision, again=again):
            return None
        for position, chosen in (choices or {}).items():
            _save_file(work, upload_id, position, "choices", chosen.as_json())
        if safeguards:
            work.execute(_SAVE_SAFEGUARDS, vars(safeguards) | {"id": upload_id})
        upload = find_upload(work, upload_id)
        return _Job(upload, actor) if upload else None

    return _launch(database_url, claim)


def approve(database_url: str, request_id: int, *, actor: str, note: str | None = None) -> None:
    """Start the import that a request waits for, in the requester's name."""

    def claim(work: Connection) -> _Job | None:
        request, upload = approvals.lock_waiting(work, request_id)
        four_eyes.require_may_approve(actor, request.requested_by)
        approval = _Approval(request, actor, note)
        is_claimed = _claim(work, upload.id, Task.IMPORT, upload.revision, request_id=request.id)
        claimed = find_upload(work, upload.id) if is_claimed else None
        return _Job(claimed, request.requested_by, approval) if claimed else None

    _launch(database_url, claim)


def _claim(
    work: Connection,
    upload_id: int,
    task: Task,
    revision: int,
    *,
    again: bool | None = None,
    request_id: int | None = None,
) -> bool:
    values = {"id": upload_id, "revision": revision, "task": task.value, "again": again}
    values |= {"confirms": task is Task.IMPORT, "request": request_id}
    return work.execute(_CLAIM, values).rowcount > 0


def _launch(database_url: str, claim: Callable[[Connection], _Job | None]) -> bool:
    with JobSession(database_url) as session:
        work = session.connection
        with work.transaction():
            if not (job := claim(work)):
                return False
            hold_job_lock(work, advisory_locks.UPLOAD_TASK, job.upload.id)
        complete = partial(_complete, database_url, work, job)
        session.continue_in_background("upload", job.upload.id, complete, wait_seconds=WAIT_SECONDS)
    return True


def _complete(database_url: str, work: Connection, job: _Job) -> None:
    upload = job.upload
    error = None
    try:
        with (
            content.scratch_folder() as folder,
            _progress_reporter(database_url, upload) as report,
        ):
            _run_task(work, job, folder, report)
    except _UploadChangedError:
        _log.info("Upload %s was changed under its task, which stopped.", upload.id)
        return
    except (psycopg.Error, PointbookError, OSError) as failure:
        error = first_line(failure)
        _log.warning("Upload %s stopped: %s", upload.id, error)
    # If even this cannot be written, the upload shows as interrupted.
    with suppress(psycopg.OperationalError, *read_only.ERRORS):
        work.execute(
            "UPDATE office.upload SET is_running = false, error = %s,"
            " touched_at = clock_timestamp() WHERE id = %s AND erased_at IS NULL",
            [error, upload.id],
        )


def _run_task(work: Connection, job: _Job, folder: Path, report: OnProgress) -> None:
    upload = job.upload
    previews, found = zip(*_read_files(work, upload, folder), strict=True)
    layouts = [layout for layout in found if layout]
    if len(layouts) < len(found):
        _drop_dry_run(work, job)
    elif upload.task is not Task.READ:
        # Another import may have changed what is remembered about a file since the dry run.
        if any(map(_has_mapping_changed, upload.files, previews)):
            _drop_dry_run(work, job)
            job = _Job(replace(upload, trial=None), job.actor)
        try:
            _post(work, job, layouts, folder, report)
        except ChoiceNeededError as error:
            file, preview = upload.files[error.position or 0], previews[error.position or 0]
            preview.stop(error, file.name)
            _save_file(work, upload.id, file.position, "preview", vars(preview))
            _drop_dry_run(work, job)


def _has_mapping_changed(file: UploadedFile, now: Preview) -> bool:
    then = file.preview or Preview()
    return (then.places, then.choices) != (now.places, now.choices)


def _read_files(
    work: Connection, upload: Upload, folder: Path
) -> Iterator[tuple[Preview, Layout | None]]:
    """Save each file's preview. It has no layout if it cannot be imported yet."""
    zone, today = settings.read_settings(work).zone, settings.today(work)
    for file in upload.files:
        path = content.restore(work, upload.id, file.position, folder / str(file.position))
        preview, layout = examine(path, file.name, file.choices, zone, today, work, upload.again)
        _save_file(work, upload.id, file.position, "preview", vars(preview))
        yield preview, layout


def _post(
    work: Connection, job: _Job, layouts: Sequence[Layout], folder: Path, report: OnProgress
) -> None:
    """Import what was confirmed or approved. Any other result is saved as a new dry run."""
    upload = job.upload
    downloads = {content.REJECTS: folder / "rejects.csv", content.BALANCES: folder / "balances.csv"}
    options = Options(
        dry_run=upload.trial is None,
        skip_invalid=True,
        again=upload.again,
        rejects_path=downloads[content.REJECTS],
        on_progress=report,
        existing_members=upload.existing_members,
        expect_total=upload.expect_total,
        accept_differences=True,
        balances_path=downloads[content.BALANCES],
    )
    with work.transaction() as transaction:
        outcome = import_layouts(work, layouts, actor=job.actor, options=options)
        run_id = outcome.run_id if outcome.run_id and _admit(work, job, outcome) else None
        if run_id is None:
            raise psycopg.Rollback(transaction)
        _finish(work, job, run_id)
    if run_id:
        advance_totals(work)
    else:
        _save_dry_run(work, job, outcome, downloads)


def _admit(work: Connection, job: _Job, outcome: Outcome) -> bool:
    """Whether the import may stand. The four-eyes rule judges what it posted, not its dry run."""
    confirmed = job.upload.trial
    if confirmed is None or _problems(outcome) != _problems(confirmed):
        return False
    if job.approval:
        return _figures(outcome) == _figures(confirmed)
    return four_eyes.admit(work, job.actor, outcome.totals.size) is None


def _save_dry_run(
    work: Connection, job: _Job, outcome: Outcome, downloads: Mapping[int, Path]
) -> None:
    upload_id = job.upload.id
    with work.transaction():
        _replace_dry_run(work, job, Jsonb(outcome.as_json() | {"run_id": None}))
        for position, path in downloads.items():
            content.remove(work, upload_id, position)
            if path.exists():
                with path.open("rb") as stream:
                    content.store(work, upload_id, position, stream)


def _drop_dry_run(work: Connection, job: _Job) -> None:
    """The files now read differently, or raise a question, so it can no longer be confirmed."""
    with work.transaction():
        _replace_dry_run(work, job, None)


def _replace_dry_run(work: Connection, job: _Job, trial: Jsonb | None) -> None:
    """A request goes with the dry run that it asked about."""
    _update_or_stop(work, job.upload.id, "trial = %s", trial)
    if job.approval:
        job.approval.close(work, Status.OUTDATED)


def _problems(outcome: Outcome) -> tuple[object, ...]:
    lines = {(problem.file, problem.line) for problem in outcome.problems}
    return outcome.rejected, lines, outcome.result.unexplained if outcome.result else 0


def _figures(outcome: Outcome) -> tuple[object, ...]:
    return outcome.totals, outcome.result and outcome.result.expired_at_once


def _finish(work: Connection, job: _Job, run_id: int) -> None:
    """In the import's transaction, so that the files go exactly when their rows arrive."""
    _update_or_stop(work, job.upload.id, "run_id = %s, trial = NULL, is_running = false", run_id)
    delete_files(work, job.upload.id)
    if job.approval:
        job.approval.close(work, Status.POSTED, run_id)


def _update_or_stop(work: Connection, upload_id: int, changes: str, value: object) -> None:
    """The row's lock puts what follows wholly before an erasure, or stops it."""
    query = f"UPDATE office.upload SET {changes} WHERE id = %s AND erased_at IS NULL"
    if not work.execute(query, [value, upload_id]).rowcount:
        raise _UploadChangedError


def _save_file(work: Connection, upload_id: int, position: int, column: str, value: object) -> None:
    work.execute(
        f"UPDATE office.upload_file SET {column} = %s WHERE upload_id = %s AND position = %s",
        [Jsonb(value), upload_id, position],
    )


@contextmanager
def _progress_reporter(database_url: str, upload: Upload) -> Iterator[OnProgress]:
    """On a second connection: progress has to commit while the import's transaction stays open."""
    due = 0.0

    def report(progress: Progress) -> None:
        nonlocal due
        if time.monotonic() >= due or progress.done == progress.total:
            due = time.monotonic() + _PROGRESS_SECONDS
            if not connection.execute(
                "UPDATE office.upload SET progress = %s WHERE id = %s AND revision = %s",
                [Jsonb(vars(progress)), upload.id, upload.revision],
            ).rowcount:
                raise _UploadChangedError

    with connect_for_job(database_url) as connection:
        yield report
