"""The staff page."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue

from webapp.database.orm import db, transaction
from webapp.ledger.refusals import RefusalError
from webapp.staff import accounts
from webapp.staff.models import Staff
from webapp.staff.roles import Permission, Role
from webapp.web.access import may_open, requires, signed_in
from webapp.web.admin.forms import NewStaffForm, StaffForm, StaffPasswordForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.htmx import go_to

blueprint = Blueprint("staff", __name__, url_prefix="/admin/staff")

_ONE = "/<int(max=2147483647):staff_id>"
_FIELDS = {"email_taken": "email", "invalid_password": "password"}
_ROLE_HINTS = {role.value: role.summary for role in Role}


@blueprint.route("", methods=["GET", "POST"])
@requires(Permission.MANAGE_STAFF)
def index() -> ResponseReturnValue:
    form = NewStaffForm()
    if form.validate_on_submit():
        try:
            with transaction():
                person = accounts.add_staff(
                    form.email.data or "",
                    Role(form.role.data),
                    form.password.data or "",
                    form.name.data,
                    actor=signed_in().actor,
                )
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS)
        else:
            return _done(f"{person.name} can now sign in as {person.role}.")
    return render_form("admin/staff.html", form, staff=accounts.all_staff(), role_hints=_ROLE_HINTS)


@blueprint.route(_ONE, methods=["GET", "POST"])
@requires(Permission.MANAGE_STAFF)
def edit(staff_id: int) -> ResponseReturnValue:
    person = _person(staff_id)
    form = StaffForm(obj=person)
    if form.validate_on_submit():
        try:
            with transaction():
                accounts.update_staff(
                    person,
                    name=form.name.data or "",
                    role=Role(form.role.data),
                    is_active=form.is_active.data,
                    actor=signed_in().actor,
                )
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS)
        else:
            return _done(f"Saved the changes to {person.name}.")
    return render_form("admin/staff_edit.html", form, person=person, role_hints=_ROLE_HINTS)


@blueprint.route(f"{_ONE}/password", methods=["GET", "POST"])
@requires(Permission.MANAGE_STAFF)
def password(staff_id: int) -> ResponseReturnValue:
    person, form = _person(staff_id), StaffPasswordForm()
    if form.validate_on_submit():
        try:
            with transaction():
                accounts.set_password(person, form.password.data or "", actor=signed_in().actor)
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS)
        else:
            return _done(f"{person.name} has a new password, and is signed out everywhere.")
    return render_form("admin/staff_password.html", form, person=person)


def _person(staff_id: int) -> Staff:
    return db.get_or_404(Staff, staff_id, description="There is no such staff member.")


def _done(message: str) -> ResponseReturnValue:
    flash(message, "success")
    # An admin may have just given up the role that opens the staff page.
    return go_to(url_for(".index" if may_open("staff.index") else "home.index"))
