"""The set-up checklist on an admin's home page, and its buttons."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction, write_unless_read_only
from webapp.ops import checklist
from webapp.ops.checklist import Checklist
from webapp.web.access import requires, signed_in
from webapp.web.htmx import go_to

blueprint = Blueprint("checklist", __name__, url_prefix="/admin/checklist")


def open_checklist() -> Checklist | None:
    """A finished one is put away, so that revoking a token years later does not bring it back."""
    if not (signed_in().may(Permission.MANAGE_SETTINGS) and checklist.is_shown(connection())):
        return None
    current = checklist.read_checklist(connection())
    if current.next_step:
        return current
    write_unless_read_only(lambda writing: checklist.set_shown(writing, shown=False))
    flash("Pointbook is set up: every step of the checklist is done.", "success")
    return None


@blueprint.post("/keep-expiry")
@requires(Permission.MANAGE_SETTINGS)
def keep_expiry() -> ResponseReturnValue:
    with transaction() as writing:
        checklist.confirm_expiry(writing)
    return go_to(url_for("home.index"))


@blueprint.post("/dismiss")
@requires(Permission.MANAGE_SETTINGS)
def dismiss() -> ResponseReturnValue:
    with transaction() as writing:
        checklist.set_shown(writing, shown=False)
    flash("The checklist is hidden for every admin. Settings can bring it back.", "success")
    return go_to(url_for("home.index"))


@blueprint.post("/show")
@requires(Permission.MANAGE_SETTINGS)
def show() -> ResponseReturnValue:
    with transaction() as writing:
        checklist.set_shown(writing, shown=True)
    return go_to(url_for("home.index"))
