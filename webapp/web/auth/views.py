"""Signing in and out, changing one's password, and creating the first admin."""

import hmac

from flask import Blueprint, abort, current_app, flash, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_user, logout_user
from wtforms import SelectChoice

from webapp.audit.record import Action, record
from webapp.database.orm import connection, transaction
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError
from webapp.staff import accounts
from webapp.staff.models import Staff
from webapp.staff.passwords import password_matches
from webapp.staff.roles import Permission
from webapp.web.access import local_path, public, requires, signed_in
from webapp.web.auth.forms import LoginForm, PasswordForm, SetupForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.htmx import go_to

blueprint = Blueprint("auth", __name__)

_FIELDS = {
    "invalid_password": "password",
    "invalid_time_zone": "time_zone",
    "invalid_currency": "currency",
}


@blueprint.route("/login", methods=["GET", "POST"])
@public
def login() -> ResponseReturnValue:
    destination = local_path(request.args.get("next"))
    if request.method == "GET" and current_user.is_authenticated:
        return go_to(destination)
    form = LoginForm()
    if form.validate_on_submit():
        with transaction():
            person = accounts.authenticate(form.email.data or "", form.password.data or "")
        if person:
            _begin_login(person)
            return go_to(destination)
        form.form_errors.append("The e-mail address or the password is wrong.")
    return render_form("auth/login.html", form, has_staff=accounts.has_staff())


@blueprint.post("/logout")
@requires(Permission.USE_OWN_ACCOUNT)
def logout() -> ResponseReturnValue:
    with transaction() as writing:
        record(writing, signed_in().actor, Action.SIGN_OUT)
    logout_user()
    session.clear()
    flash("You have signed out.", "success")
    return go_to(url_for(".login"))


@blueprint.route("/account", methods=["GET", "POST"])
@requires(Permission.USE_OWN_ACCOUNT)
def account() -> ResponseReturnValue:
    form, person = PasswordForm(), signed_in()
    if form.validate_on_submit():
        try:
            if not password_matches(person.password_hash, form.current.data or ""):
                raise RefusalError("wrong_password", "That is not your current password.")
            with transaction():
                accounts.set_password(person, form.password.data or "", actor=person.actor)
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS | {"wrong_password": "current"})
        else:
            _begin_login(person)
            flash("Your password is changed, and you are signed out everywhere else.", "success")
            return go_to(url_for(".account"))
    return render_form("auth/account.html", form)


@blueprint.route("/setup/<token>", methods=["GET", "POST"])
@public
def setup(token: str) -> ResponseReturnValue:
    expected = current_app.config["SETUP_TOKEN"]
    if (
        not expected
        or not hmac.compare_digest(token.encode(), expected.encode())
        or accounts.has_staff()
    ):
        abort(
            404,
            "This set-up link has been used, or Pointbook has been restarted since it was printed.",
        )
    current = settings.read_settings(connection())
    form = SetupForm(obj=current)
    is_fixed = settings.has_entries(connection())
    zones = [current.time_zone] if is_fixed else settings.time_zone_names()
    form.time_zone.choices = [SelectChoice(zone, zone) for zone in zones]
    if form.validate_on_submit():
        try:
            with transaction() as writing:
                person = accounts.add_first_admin(
                    form.email.data or "", form.password.data or "", form.name.data
                )
                settings.configure(
                    writing, time_zone=form.time_zone.data, currency=form.currency.data
                )
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS)
        else:
            _begin_login(person)
            return go_to(url_for("home.index"))
    return render_form("auth/setup.html", form)


def _begin_login(person: Staff) -> None:
    # Nothing from before the sign-in carries over, the CSRF token included.
    session.clear()
    login_user(person)
