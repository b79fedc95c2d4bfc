"""The API tokens page."""

import shlex

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import SelectChoice, SelectMultipleField
from wtforms.widgets import CheckboxInput, HiddenInput

from webapp.auth import daily_points
from webapp.auth.staff.roles import Permission
from webapp.auth.tokens import store
from webapp.auth.tokens.scopes import Scope
from webapp.database.orm import connection, transaction
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import MAX_POINTS
from webapp.web.access import requires, signed_in
from webapp.web.fields import LineField, WholeNumberField
from webapp.web.forms import PostedForm, render_form, show_refusal
from webapp.web.htmx import go_to
from webapp.web.site import full_url

blueprint = Blueprint("tokens", __name__, url_prefix="/admin/tokens")

_FIELDS = {"invalid_name": "name", "scope_required": "scopes"}
_SCOPE_HINTS = {scope.value: scope.summary for scope in Scope}


class _ScopesField(SelectMultipleField):
    option_widget = CheckboxInput()


class CapForm(PostedForm):
    daily_cap = WholeNumberField(
        "Daily cap in points",
        least=0,
        most=MAX_POINTS,
        description="A grant or correction that would take the token past this in one day is"
        " refused. Spends do not count.",
    )


class TokenForm(CapForm):
    name = LineField(
        "Name",
        max_length=store.MAX_NAME_LENGTH,
        required="Enter a name for the token.",
        description="The program that will use it. Its entries are shown under this name.",
    )
    scopes = _ScopesField(
        "What it may do",
        choices=[SelectChoice(scope.value, scope.value.capitalize()) for scope in Scope],
        default=[Scope.READ.value, Scope.WRITE.value],
    )
    reference = LineField(
        "Reference", max_length=128, widget=HiddenInput(), default=generate_reference
    )


@blueprint.route("", methods=["GET", "POST"])
@requires(Permission.MANAGE_TOKENS)
def index() -> ResponseReturnValue:
    form = TokenForm()
    if form.validate_on_submit():
        try:
            with transaction() as writing:
                token, secret = store.create_token(
                    writing,
                    form.name.data or "",
                    [Scope(scope) for scope in form.scopes.data or ()],
                    actor=signed_in().actor,
                    reference=form.reference.data,
                    daily_cap=form.daily_cap.data,
                )
        except RefusalError as refusal:
            if refusal.code == "already_created":
                flash(str(refusal), "warning")
                return go_to(url_for(".index", _anchor="main"))
            show_refusal(form, refusal, _FIELDS)
        else:
            # No redirect: the secret would have to travel in a cookie or a URL.
            call = _first_call(secret) if Scope.READ in token.scopes else None
            return render_template(
                "admin/token_created.html", token=token, secret=secret, call=call
            )
    tokens = store.all_tokens(connection())
    return render_form("admin/tokens.html", form, tokens=tokens, scope_hints=_SCOPE_HINTS)


@blueprint.route("/<int(max=2147483647):token_id>/cap", methods=["GET", "POST"])
@requires(Permission.MANAGE_TOKENS)
def cap(token_id: int) -> ResponseReturnValue:
    token = _token(token_id)
    form = CapForm(obj=token)
    if form.validate_on_submit():
        with transaction() as writing:
            store.set_daily_cap(writing, token, form.daily_cap.data, actor=signed_in().actor)
        flash(f"Saved the daily cap of {token.name}.", "success")
        return go_to(url_for(".index"))
    counted = daily_points.counted_today(connection(), token.actor)
    return render_form("admin/token_cap.html", form, token=token, counted_today=counted)


@blueprint.route("/<int(max=2147483647):token_id>/revoke", methods=["GET", "POST"])
@requires(Permission.MANAGE_TOKENS)
def revoke(token_id: int) -> ResponseReturnValue:
    token = _token(token_id)
    if request.method != "POST" and not token.revoked_at:
        return render_template("admin/token_revoke.html", token=token)
    if request.method == "POST":
        with transaction() as writing:
            store.revoke_token(writing, token, actor=signed_in().actor)
    flash(f"{token.name} is revoked. Calls with it are refused.", "success")
    return go_to(url_for(".index"))


def _first_call(secret: str) -> str:
    """It only reads: a trial grant would be real points, and would fix the time zone."""
    address = f"{full_url('home.index')}api/v1/reports/balance-sheet"
    return f'curl -sS {shlex.quote(address)} -H "Authorization: Bearer {secret}"'


def _token(token_id: int) -> store.Token:
    return store.find_token(connection(), token_id) or abort(404, "There is no such token.")
