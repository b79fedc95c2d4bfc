"""What has happened that a person should know of. An update stays until it is marked as read."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from flask import Blueprint, abort, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.actors import describe_actor
from webapp.auth.staff.roles import Permission
from webapp.bulk import jobs
from webapp.database.orm import connection, transaction
from webapp.ledger import settings
from webapp.web.access import requires, signed_in
from webapp.web.approvals import queue
from webapp.web.home.tasks import Task
from webapp.web.htmx import go_to

blueprint = Blueprint("updates", __name__)

_KEPT = timedelta(days=14)
_MOST = 5
# By a request's status. Any other means that it lapsed.
_OUTCOMES = {
    "posted": ("Approved", "good"),
    "approved": ("Approved", "good"),
    "rejected": ("Rejected", "bad"),
}


@dataclass(frozen=True, kw_only=True)
class Update(Task):
    at: datetime


def unread_updates() -> list[Update]:
    """The oldest few, so that marking those as read hides none that was not shown."""
    oldest = settings.now(connection()) - _KEPT
    since = max(oldest, signed_in().updates_read_through or oldest)
    found = [*_decisions(since), *_unfinished_jobs(since)]
    return sorted(found, key=lambda update: update.at)[:_MOST]


@blueprint.post("/updates/read")
@requires(Permission.USE_OWN_ACCOUNT)
def mark_read() -> ResponseReturnValue:
    through = request.form.get("through", type=datetime.fromisoformat)
    if through is None or through.tzinfo is None:
        abort(422, "The form was incomplete. Go back, reload the page and try again.")
    now = settings.now(connection())
    with transaction():
        signed_in().updates_read_through = max(min(through, now), now - _KEPT)
    return go_to(url_for("home.index"))


def _decisions(since: datetime) -> Iterator[Update]:
    for item in queue.decided_for(signed_in().actor, since, _MOST):
        label, tone = _OUTCOMES.get(item.status, ("Lapsed", "warn"))
        subject = item.subject if isinstance(item.subject, str) else item.subject.label
        decider = describe_actor(item.decided_by or "")
        detail = f"{label} by {decider}" if item.status in _OUTCOMES else "Nothing was posted"
        yield Update(
            f"{item.title}, for {subject}",
            item.url,
            f"{detail}: {item.decision_note}" if item.decision_note else f"{detail}.",
            label,
            tone,
            at=item.decided_at or item.requested_at,
        )


def _unfinished_jobs(since: datetime) -> Iterator[Update]:
    if not signed_in().may(Permission.RUN_BULK_JOBS):
        return
    for job in jobs.ended_incomplete(connection(), since, _MOST):
        if job.stopped_by:
            label, detail = "Stopped", f"Stopped by {describe_actor(job.stopped_by)}."
        else:
            label, detail = "Partly done", "Some of it could not be posted."
        yield Update(
            f"Bulk job {job.id}: {job.title}",
            url_for("bulk.show", job_id=job.id),
            detail,
            label,
            "warn",
            at=job.ended_at or job.created_at,
        )
