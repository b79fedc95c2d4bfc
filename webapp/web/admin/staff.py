"""The staff pages."""

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth import daily_points
from webapp.auth.staff import accounts, logins, password_links, sso_identities, two_factor
from webapp.auth.staff.models import Staff
from webapp.auth.staff.password_links import IssuedLink
from webapp.auth.staff.roles import Permission, Role
from webapp.database.orm import connection, db, transaction
from webapp.ledger.refusals import RefusalError
from webapp.web.access import may_open, requires, signed_in
from webapp.web.admin.forms import LinkForm, NewStaffForm, StaffForm, TwoStepRolesForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.htmx import go_to
from webapp.web.site import full_url, security

blueprint = Blueprint("staff", __name__, url_prefix="/admin/staff")

_STAFF_PATH = "/<int(max=2147483647):staff_id>"
_ROLE_HINTS = {role.value: role.summary for role in Role}


@blueprint.route("", methods=["GET", "POST"])
@requires(Permission.MANAGE_STAFF)
def index() -> ResponseReturnValue:
    form, admin = NewStaffForm(), signed_in()
    if form.validate_on_submit():
        email, role = form.email.data or "", Role(form.role.data)
        try:
            with transaction():
                person = accounts.add_staff(email, role, None, form.name.data, actor=admin.actor)
                accounts.set_daily_cap(person, form.daily_cap.data, actor=admin.actor)
                link = password_links.issue(person, by=admin)
        except RefusalError as refusal:
            show_refusal(form, refusal, {"email_taken": "email"})
        else:
            return _show_once(link, person)
    required, policy = two_factor.required_roles(), TwoStepRolesForm()
    policy.roles.data = [role.value for role in required]
    return render_form(
        "admin/staff.html",
        form,
        staff=accounts.all_staff(),
        links=password_links.outstanding(),
        required_roles=required,
        policy=policy,
        role_hints=_ROLE_HINTS,
    )


@blueprint.post("/two-step")
@requires(Permission.MANAGE_STAFF)
def require_two_step() -> ResponseReturnValue:
    form = TwoStepRolesForm()
    if not form.validate():
        abort(422, "There is no such role. Go back, reload the page and try again.")
    with transaction():
        two_factor.require_of(
            [Role(role) for role in form.roles.data or ()], actor=signed_in().actor
        )
    return _done("Saved who must use two-step sign-in.")


@blueprint.route(_STAFF_PATH, methods=["GET", "POST"])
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
                accounts.set_daily_cap(person, form.daily_cap.data, actor=signed_in().actor)
        except RefusalError as refusal:
            show_refusal(form, refusal, {"own_cap": "daily_cap"})
        else:
            return _done(f"Saved the changes to {person.name}.")
    return render_form(
        "admin/staff_edit.html",
        form,
        person=person,
        role_hints=_ROLE_HINTS,
        counted_today=daily_points.counted_today(connection(), person.actor),
        link_form=LinkForm(),
        link_expiry=password_links.outstanding().get(person.id),
        is_newcomer=password_links.is_newcomer(person),
        logins=logins.of_person(person, security().lifetimes),
    )


@blueprint.post(f"{_STAFF_PATH}/link")
@requires(Permission.MANAGE_STAFF)
def issue_link(staff_id: int) -> ResponseReturnValue:
    person = _someone_else(staff_id)
    with transaction():
        if LinkForm().stop_password.data:
            accounts.stop_password(person, actor=signed_in().actor)
        link = password_links.issue(person, by=signed_in())
    return _show_once(link, person)


@blueprint.route(f"{_STAFF_PATH}/two-step", methods=["GET", "POST"])
@requires(Permission.MANAGE_STAFF)
def reset_two_step(staff_id: int) -> ResponseReturnValue:
    person = _someone_else(staff_id)
    if request.method != "POST":
        return render_template("admin/staff_two_step.html", person=person)
    with transaction():
        two_factor.reset(person, actor=signed_in().actor)
    return _back_to(person, f"{person.name} can now sign in without a code, and set it up again.")


@blueprint.post(f"{_STAFF_PATH}/unlink")
@requires(Permission.MANAGE_STAFF)
def unlink(staff_id: int) -> ResponseReturnValue:
    person = _someone_else(staff_id)
    with transaction():
        sso_identities.unlink(person, actor=signed_in().actor)
    return _back_to(
        person,
        f"The next single sign-on as {person.email}, or with a reset link, will be linked instead.",
    )


@blueprint.post(f"{_STAFF_PATH}/sign-out")
@requires(Permission.MANAGE_STAFF)
def sign_out(staff_id: int) -> ResponseReturnValue:
    person = _someone_else(staff_id)
    with transaction():
        logins.sign_out_everywhere(person, actor=signed_in().actor)
    return _back_to(person, f"{person.name} is signed out everywhere.")


def _person(staff_id: int) -> Staff:
    return db.get_or_404(Staff, staff_id, description="There is no such staff member.")


def _someone_else(staff_id: int) -> Staff:
    # Here an admin is not asked for their password or a code, as they are on their account page.
    if staff_id == signed_in().id:
        abort(403, "Change your own sign-in on your account page, or ask another admin.")
    return _person(staff_id)


def _show_once(link: IssuedLink, person: Staff) -> str:
    """Show the link in the POST's response: a redirect would have to store the token somewhere."""
    return render_template(
        "admin/staff_link.html",
        person=person,
        link=link,
        address=full_url("auth.choose_password", token=link.token),
        provider=security().single_sign_on,
    )


def _back_to(person: Staff, message: str) -> ResponseReturnValue:
    flash(message, "success")
    return go_to(url_for(".edit", staff_id=person.id))


def _done(message: str) -> ResponseReturnValue:
    flash(message, "success")
    # An admin may have just given up the role that opens the staff page.
    return go_to(url_for(".index" if may_open("staff.index") else "home.index"))
