"""Access control. Every route declares its permission, and one that does not is denied."""

from collections.abc import Callable
from typing import TypeVar, cast
from urllib.parse import urlsplit

from flask import Flask, abort, current_app, flash, request, url_for
from flask_login import LoginManager, current_user
from werkzeug import Response

from webapp.auth.staff import two_factor
from webapp.auth.staff.models import Staff
from webapp.auth.staff.roles import Permission
from webapp.web import current_login, draft_recovery, htmx

View = TypeVar("View", bound=Callable[..., object])

PUBLIC = "public"
# The only endpoints open to someone whose role requires 2FA and who has not set it up.
_ALLOWED_BEFORE_TWO_FACTOR = ("two_step.set_up", "auth.logout")


def requires(permission: Permission) -> Callable[[View], View]:
    def declare(view: View) -> View:
        vars(view)["access"] = permission
        return view

    return declare


def public(view: View) -> View:
    vars(view)["access"] = PUBLIC
    return view


def declared_access(app: Flask, endpoint: str) -> Permission | str | None:
    return PUBLIC if endpoint == "static" else getattr(app.view_functions[endpoint], "access", None)


def signed_in() -> Staff:
    return cast(Staff, current_user._get_current_object())


def require(permission: Permission) -> None:
    """For a view that needs more than its route declares, depending on what it is about."""
    if not signed_in().may(permission):
        role = signed_in().role
        abort(403, f"The {role} role cannot {permission.value}. Ask an admin if you need to.")


def may_open(endpoint: str) -> bool:
    """For templates, so that a link shows exactly when its page would open."""
    access = declared_access(current_app, endpoint)
    return access == PUBLIC or (isinstance(access, Permission) and signed_in().may(access))


def must_set_up_two_step() -> bool:
    return not signed_in().has_two_step and two_factor.is_required_of(signed_in())


def page_to_return_to(draft: draft_recovery.Stamp | None = None) -> str:
    """The page that the person is looking at, which for htmx or a form is not the request's URL."""
    if draft:
        address = draft.url
    elif request.method == "GET" and not htmx.wants_fragment():
        address = request.url
    else:
        address = request.headers.get("HX-Current-URL") or request.referrer or "/"
    try:
        parts = urlsplit(address)
    except ValueError:
        return "/"
    return local_path(f"{parts.path}?{parts.query}".removesuffix("?"))


def local_path(address: str | None) -> str:
    """The URL if it is a path on this site, else the home page. It prevents open redirects."""
    address = address or ""
    is_local = address.startswith("/") and not address.startswith("//")
    return address if is_local and "\\" not in address and address.isprintable() else "/"


def init_app(app: Flask) -> None:
    # No context processor: it would load the user for error pages that must not touch the database.
    manager = LoginManager(app, add_context_processor=False)
    manager.request_loader(lambda _request: current_login.load_person())
    # Sessions are checked on the server. Another app's "remember me" cookie must not interfere.
    app.config.update(SESSION_PROTECTION=None, REMEMBER_COOKIE_NAME="pointbook_never_set")
    app.before_request(_enforce)


def _enforce() -> Response | None:
    if request.endpoint is None:
        return None
    access = declared_access(current_app, request.endpoint)
    if access == PUBLIC:
        return None
    if not current_user.is_authenticated:
        return _send_to_sign_in()
    current_login.keep_alive()
    if request.endpoint not in _ALLOWED_BEFORE_TWO_FACTOR and must_set_up_two_step():
        if draft_recovery.is_own_post():
            flash("Nothing was posted: set up two-step sign-in first.", "warning")
        return _redirect_with_next("two_step.set_up", draft_recovery.keep())
    if not isinstance(access, Permission):
        abort(403, "Nobody has been given access to this page.")
    require(access)
    return None


def _send_to_sign_in() -> Response:
    had_login, draft = current_login.forget_ended_login(), draft_recovery.keep()
    if draft_recovery.is_own_post() and request.endpoint != "auth.logout":
        onward = "to go back to your draft" if draft else "and send the form again"
        flash(f"You were signed out, so nothing was posted. Sign in {onward}.", "warning")
    elif had_login:
        flash("You were signed out. Sign in again to carry on.", "warning")
    return _redirect_with_next("auth.login", draft)


def _redirect_with_next(endpoint: str, draft: draft_recovery.Stamp | None) -> Response:
    destination = page_to_return_to(draft)
    return htmx.go_to(url_for(endpoint, next=None if destination == "/" else destination))
