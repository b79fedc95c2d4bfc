"""Signing in through an OpenID Connect provider."""

from flask import Blueprint, abort, flash, request, session, url_for
from flask.typing import ResponseReturnValue

from webapp.config import SingleSignOn
from webapp.ledger.refusals import RefusalError
from webapp.web import current_login
from webapp.web.access import local_path, public
from webapp.web.auth.provider import authorization_url, identify
from webapp.web.htmx import go_to
from webapp.web.protection import has_secret_address
from webapp.web.site import full_url, security

blueprint = Blueprint("sso", __name__, url_prefix="/login/sso")

_DESTINATION = "after_sso"
# It waits in the cookie, which a browser drops at 4 KB.
_LONGEST_DESTINATION = 500


# Reached by a link: the CSP's form-action would stop a form that is redirected to the provider.
@blueprint.get("")
@public
def start() -> ResponseReturnValue:
    provider, destination = _provider(), local_path(request.args.get("next"))
    session[_DESTINATION] = destination if len(destination) <= _LONGEST_DESTINATION else "/"
    try:
        return go_to(authorization_url(provider, full_url(".callback")))
    except RefusalError as refusal:
        return _back_to_login(refusal)


@blueprint.get("/callback")
@public
@has_secret_address
def callback() -> ResponseReturnValue:
    try:
        admission = current_login.gate().with_identity(identify(_provider()))
    except RefusalError as refusal:
        return _back_to_login(refusal)
    return current_login.begin(admission, session.get(_DESTINATION, "/"))


def _provider() -> SingleSignOn:
    return security().single_sign_on or abort(404, "Single sign-on has not been set up.")


def _back_to_login(refusal: RefusalError) -> ResponseReturnValue:
    flash(str(refusal), "danger")
    destination = session.pop(_DESTINATION, "/")
    return go_to(url_for("auth.login", next=None if destination == "/" else destination))
