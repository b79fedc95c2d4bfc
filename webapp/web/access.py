"""Who may open what. Every route declares it, and one that does not is closed."""

from collections.abc import Callable
from typing import TypeVar, cast
from urllib.parse import urlsplit

from flask import Flask, abort, current_app, request, url_for
from flask_login import LoginManager, current_user
from werkzeug import Response

from webapp.staff.accounts import find_by_login
from webapp.staff.models import Staff
from webapp.staff.roles import Permission
from webapp.web import htmx

View = TypeVar("View", bound=Callable[..., object])

PUBLIC = "public"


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


def may_open(endpoint: str) -> bool:
    """For templates, so that a link shows exactly when its page would open."""
    access = declared_access(current_app, endpoint)
    return access == PUBLIC or (isinstance(access, Permission) and signed_in().may(access))


def page_to_return_to() -> str:
    """The page that the person is looking at, which for htmx or a form is not the request's URL."""
    if request.method == "GET" and not htmx.wants_fragment():
        address = request.url
    else:
        address = request.headers.get("HX-Current-URL") or request.referrer or "/"
    try:
        parts = urlsplit(address)
    except ValueError:
        return "/"
    return local_path(f"{parts.path}?{parts.query}".removesuffix("?"))


def local_path(address: str | None) -> str:
    """The address if it is a path on this site, else the home page."""
    address = address or ""
    is_local = address.startswith("/") and not address.startswith("//")
    return address if is_local and "\\" not in address and address.isprintable() else "/"


def init_app(app: Flask) -> None:
    # No context processor: it would load the user for error pages that must not touch the database.
    LoginManager(app, add_context_processor=False).user_loader(find_by_login)
    app.before_request(_enforce)


def _enforce() -> Response | None:
    if request.endpoint is None:
        return None
    access = declared_access(current_app, request.endpoint)
    if access == PUBLIC:
        return None
    if not current_user.is_authenticated:
        destination = page_to_return_to()
        return htmx.go_to(url_for("auth.login", next=None if destination == "/" else destination))
    if not isinstance(access, Permission):
        abort(403, "Nobody has been given access to this page.")
    if not signed_in().may(access):
        abort(
            403, f"The {signed_in().role} role cannot {access.value}. Ask an admin if you need to."
        )
    return None
