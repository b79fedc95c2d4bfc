"""Page imports as lines of the approval queue."""

from datetime import datetime

from flask import url_for

from webapp.database.orm import connection
from webapp.formatting import show_count
from webapp.importing.uploads import approvals
from webapp.importing.uploads.approvals import Request
from webapp.web.approvals.items import Item, Source


def _waiting(limit: int) -> list[Item]:
    return [_item(request) for request in approvals.waiting(connection(), limit)]


def _decided(limit: int) -> list[Item]:
    return [_item(request) for request in approvals.latest_decided(connection(), limit)]


def _decided_for(actor: str, since: datetime, limit: int) -> list[Item]:
    return [_item(request) for request in approvals.decided_for(connection(), actor, since, limit)]


def _item(request: Request) -> Item:
    return Item(
        title=f"Import of {show_count(request.points)}",
        url=url_for("import_requests.show", request_id=request.id),
        subject=show_count(request.row_count, "row"),
        note=request.note,
        status=request.status,
        requested_by=request.requested_by,
        requested_at=request.requested_at,
        decided_by=request.decided_by,
        decided_at=request.decided_at,
        decision_note=request.decision_note,
    )


SOURCE = Source(approvals.count_waiting, _waiting, _decided, _decided_for)
