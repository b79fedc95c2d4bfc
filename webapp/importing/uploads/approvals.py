"""Requests to approve a page import. Approving one runs the import, so that step is in tasks.py.

Each step first locks the upload's row, as a task does to start, so that steps cannot overlap.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from webapp.auth import four_eyes
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, Params, fetch_all, fetch_value
from webapp.formatting import show_count
from webapp.importing.uploads.records import Upload, find_upload
from webapp.ledger.refusals import RefusalError


class Status(StrEnum):
    WAITING = "waiting"
    POSTED = "posted"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    # When it was approved, its result was no longer that of its dry run.
    OUTDATED = "outdated"
    # A member's erasure deleted its files.
    ERASED = "erased"


_ACTIONS = {
    Status.POSTED: Action.APPROVE,
    Status.REJECTED: Action.REJECT,
    Status.WITHDRAWN: Action.WITHDRAW,
    Status.OUTDATED: Action.LAPSE,
    Status.ERASED: Action.LAPSE,
}


@dataclass(frozen=True)
class Request:
    id: int
    upload_id: int
    row_count: int
    points: int
    note: str | None
    status: str
    requested_by: str
    requested_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    decision_note: str | None
    run_id: int | None


def ask(
    connection: Connection, upload_id: int, *, revision: int, actor: str, note: str | None
) -> int | None:
    """Queue the dry run that `revision` shows. None if that is stale, or has nothing to import."""
    insert = """
        INSERT INTO office.import_request
            (upload_id, row_count, points, note, requested_by, requested_at)
        VALUES (%s, %s, %s, %s, %s, ledger.clock()) RETURNING id
    """
    with connection.transaction():
        upload = _lock_upload(connection, upload_id)
        if not upload or upload.revision != revision or upload.is_running or upload.request_id:
            return None
        if not (upload.trial and upload.trial.imported):
            return None
        values = [upload_id, upload.trial.imported, upload.trial.totals.size, note, actor]
        request = get_request(connection, fetch_value(connection, insert, values))
        _set_waiting(connection, upload_id, request.id)
        _audit(connection, actor, Action.REQUEST, request)
        return request.id


def reject(connection: Connection, request_id: int, actor: str, note: str | None) -> None:
    with connection.transaction():
        request, _ = lock_waiting(connection, request_id)
        four_eyes.require_may_reject(actor, request.requested_by, note)
        close(connection, request, Status.REJECTED, actor, note)


def withdraw(connection: Connection, request_id: int, actor: str) -> None:
    with connection.transaction():
        request, _ = lock_waiting(connection, request_id)
        four_eyes.require_may_withdraw(actor, request.requested_by)
        close(connection, request, Status.WITHDRAWN, actor)


def lock_waiting(connection: Connection, request_id: int) -> tuple[Request, Upload]:
    upload = _lock_upload(connection, get_request(connection, request_id).upload_id)
    request = get_request(connection, request_id)
    if not upload or request.status != Status.WAITING:
        raise RefusalError("already_decided", "This request is no longer waiting.")
    if upload.is_running:
        raise RefusalError("already_decided", "This request was approved, and is being imported.")
    return request, upload


def close(
    connection: Connection,
    request: Request,
    status: Status,
    actor: str,
    note: str | None = None,
    run_id: int | None = None,
) -> None:
    """End the wait, and free the upload. Call it in a transaction that holds the upload's row."""
    connection.execute(
        "UPDATE office.import_request SET status = %s, decided_by = %s, decision_note = %s,"
        " run_id = %s, decided_at = ledger.clock() WHERE id = %s",
        [status, actor, note, run_id, request.id],
    )
    _set_waiting(connection, request.upload_id, None)
    _audit(connection, actor, _ACTIONS[status], request)


def get_request(connection: Connection, request_id: int) -> Request:
    for request in _select(connection, "id = %s", [request_id]):
        return request
    raise RefusalError("unknown_request", f"There is no import request {request_id}.")


def latest_for_upload(connection: Connection, upload_id: int) -> Request | None:
    found = _select(connection, "upload_id = %s ORDER BY id DESC LIMIT 1", [upload_id])
    return next(iter(found), None)


def behind_import(connection: Connection, run_id: int) -> Request | None:
    return next(iter(_select(connection, "run_id = %s", [run_id])), None)


def waiting(connection: Connection, limit: int) -> list[Request]:
    """Oldest first."""
    return _select(connection, "status = 'waiting' ORDER BY id LIMIT %s", [limit])


def count_waiting(connection: Connection, not_by: str | None = None) -> int:
    query = """
        SELECT count(*) FROM office.import_request
        WHERE status = 'waiting' AND requested_by IS DISTINCT FROM %s
    """
    return int(fetch_value(connection, query, [not_by]))


def decided_for(connection: Connection, actor: str, since: datetime, limit: int) -> list[Request]:
    clauses = """
        requested_by = %s AND decided_at > %s AND status <> 'withdrawn'
        ORDER BY decided_at, id LIMIT %s
    """
    return _select(connection, clauses, [actor, since, limit])


def latest_decided(connection: Connection, limit: int) -> list[Request]:
    clauses = "decided_at IS NOT NULL ORDER BY decided_at DESC, id DESC LIMIT %s"
    return _select(connection, clauses, [limit])


def _select(connection: Connection, clauses: str, params: Params) -> list[Request]:
    query = f"SELECT * FROM office.import_request WHERE {clauses}"
    return fetch_all(connection, Request, query, params)


def _lock_upload(connection: Connection, upload_id: int) -> Upload | None:
    connection.execute("SELECT FROM office.upload WHERE id = %s FOR NO KEY UPDATE", [upload_id])
    return find_upload(connection, upload_id)


def _set_waiting(connection: Connection, upload_id: int, request_id: int | None) -> None:
    connection.execute(
        "UPDATE office.upload SET request_id = %s, touched_at = clock_timestamp() WHERE id = %s",
        [request_id, upload_id],
    )


def _audit(connection: Connection, actor: str, action: Action, request: Request) -> None:
    detail = f"Import request {request.id}: {show_count(request.row_count, 'row')}"
    record(connection, actor, action, detail, points=request.points)
