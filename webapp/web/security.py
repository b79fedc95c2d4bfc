"""Security for every page: CSRF tokens, cookie flags, size limits and response headers."""

from collections.abc import Callable
from typing import Any

from flask import Flask, Response, abort, current_app, request
from flask.sessions import SecureCookieSessionInterface
from flask_wtf.csrf import CSRFProtect

from webapp.web.access import View
from webapp.web.site import cookie_name, is_https

MAX_REQUEST_BYTES = 256 * 1024

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none';"
        " object-src 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_HTTPS_HEADERS = {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Strict-Transport-Security": "max-age=31536000",
}


class _Sessions(SecureCookieSessionInterface):
    def get_cookie_name(self, app: Flask) -> str:
        return cookie_name("pointbook")

    def get_cookie_secure(self, app: Flask) -> bool:
        return is_https()


def accepts_up_to(size: int, *, in_fields: bool = False) -> Callable[[View], View]:
    """Let one view take requests of up to `size` bytes: as files or, `in_fields`, as text too."""

    def declare(view: View) -> View:
        vars(view).update(max_request_bytes=size, max_field_bytes=size if in_fields else None)
        return view

    return declare


def has_secret_url(view: View) -> View:
    """Keep this view's URL out of Referer headers, even to this site."""
    vars(view)["has_secret_url"] = True
    return view


def init_app(app: Flask) -> None:
    app.session_interface = _Sessions()
    app.config.update(
        SESSION_COOKIE_SAMESITE="Lax",
        # A CSRF token lasts as long as its session, so a form left open over lunch still posts.
        WTF_CSRF_TIME_LIMIT=None,
    )
    # Before the CSRF check, which reads the form.
    app.before_request(_limit_size)
    CSRFProtect(app)
    app.after_request(_add_headers)


def _declared(name: str) -> Any:
    return getattr(current_app.view_functions.get(request.endpoint or ""), name, None)


def _limit_size() -> None:
    request.max_content_length = limit = _declared("max_request_bytes") or MAX_REQUEST_BYTES
    if field_limit := _declared("max_field_bytes"):
        request.max_form_memory_size = field_limit
    is_streamed = request.content_length is None and "Transfer-Encoding" in request.headers
    # Werkzeug would silently truncate a chunked URL-encoded form at the limit.
    if is_streamed and request.mimetype != "multipart/form-data":
        request.max_content_length = limit + 1
        if len(request.get_data()) > limit:
            abort(413)


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if is_https():
        response.headers.update(_HTTPS_HEADERS)
    if _declared("has_secret_url"):
        # Not no-referrer: over HTTPS, the CSRF check wants to see the origin.
        response.headers["Referrer-Policy"] = "strict-origin"
    if request.endpoint != "static":
        # Balances go stale, and must not outlive a sign-out in the browser's cache.
        response.cache_control.no_store = True
        response.vary.add("HX-Request")
    return response
