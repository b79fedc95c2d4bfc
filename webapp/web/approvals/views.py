"""The approval queue's page."""

from flask import Blueprint, render_template

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.ledger.programme import read_programme
from webapp.web.access import requires
from webapp.web.approvals import queue

blueprint = Blueprint("approvals", __name__)


@blueprint.get("/approvals")
@requires(Permission.APPROVE_CORRECTIONS)
def index() -> str:
    return render_template(
        "approvals/index.html",
        waiting=queue.waiting(100),
        total=queue.count_waiting(),
        decided=queue.latest_decided(15),
        threshold=read_programme(connection()).approval_threshold,
    )
