"""This browser's session: starting it, loading it and keeping it alive."""

from datetime import timedelta
from urllib.parse import unquote

from flask import current_app, flash, g, request, session, url_for
from werkzeug import Response

from webapp.auth.staff import logins
from webapp.auth.staff.authentication import Authenticator, SignInResult
from webapp.auth.staff.clients import Client, new_device_cookie
from webapp.auth.staff.crypto import Keys
from webapp.auth.staff.models import Login, Staff
from webapp.database.orm import transaction, write_unless_read_only
from webapp.formatting import show_count
from webapp.web import htmx
from webapp.web.site import cookie_name, is_https, security

_TOKEN = "login"
_WAITING_TOKEN = "login_awaiting_code"
_DEVICE_COOKIE = "pointbook_browser"
_DEVICE_COOKIE_LIFETIME = timedelta(days=365)


def authenticator() -> Authenticator:
    return Authenticator(_client(), keys(), security().lifetimes)


def keys() -> Keys:
    return Keys(current_app.config["SECRET_KEY"])


def load_person() -> Staff | None:
    g.login = logins.find(session[_TOKEN], security().lifetimes) if _TOKEN in session else None
    return this_login().person if g.login else None


def this_login() -> Login:
    """For views that require a permission."""
    login: Login = g.login
    return login


def awaiting_code() -> Login | None:
    return logins.find_awaiting_code(session[_WAITING_TOKEN]) if _WAITING_TOKEN in session else None


def begin(admission: SignInResult, destination: str) -> Response:
    """Store the session token, and redirect to `destination`, or first to the 2FA code page."""
    if _TOKEN in session and (earlier := logins.find(session[_TOKEN], security().lifetimes)):
        with transaction():
            logins.sign_out(earlier, "Replaced by a new sign-in in the same browser")
    # Nothing from before the sign-in carries over, the CSRF token included.
    session.clear()
    if admission.awaits_code:
        session[_WAITING_TOKEN] = admission.token
        return htmx.go_to(url_for("auth.code", next=None if destination == "/" else destination))
    session[_TOKEN] = admission.token
    if admission.used_recovery_code:
        left = show_count(len(admission.person.recovery_code_hashes), "recovery code")
        flash(f"You have {left} left. Your account page makes new ones.", "warning")
    return set_device_cookie(htmx.go_to(destination), admission.person)


def set_device_cookie(response: Response, person: Staff) -> Response:
    """Set the device cookie. It outlasts the session and grants only a separate rate limit."""
    response.set_cookie(
        cookie_name(_DEVICE_COOKIE),
        new_device_cookie(person, keys()),
        max_age=_DEVICE_COOKIE_LIFETIME,
        secure=is_https(),
        httponly=True,
        samesite="Strict",
    )
    return response


def hold_token(token: str) -> None:
    session[_TOKEN] = token


def forget_ended_login() -> bool:
    """False if this browser had no login."""
    if _TOKEN not in session:
        return False
    session.clear()
    return True


def keep_alive() -> None:
    if logins.is_activity_stale(this_login()) and not _may_be_polling():
        write_unless_read_only(lambda _writing: logins.note_activity(this_login(), _client()))


def _may_be_polling() -> bool:
    """Whether a page left open could have sent this by itself, with htmx or by refreshing."""
    if request.method == "POST":
        return False
    own_address = request.full_path.removesuffix("?")
    _, _, referring_address = (request.referrer or "").partition(f"//{request.host}")
    return "HX-Request" in request.headers or unquote(referring_address) == unquote(own_address)


def _client() -> Client:
    return Client(
        address=request.remote_addr or "an unknown address",
        user_agent=request.user_agent.string,
        mark=request.cookies.get(cookie_name(_DEVICE_COOKIE), ""),
    )
