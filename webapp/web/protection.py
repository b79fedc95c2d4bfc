"""What protects every page: CSRF tokens, cookie flags, size limits and response headers."""

from collections.abc import Callable

from flask import Flask, Response, current_app, request
from flask_wtf.csrf import CSRFProtect

from webapp.web.access import View

MAX_REQUEST_BYTES = 256 * 1024

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none';"
        " object-src 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def accepts_up_to(size: int) -> Callable[[View], View]:
    """Let one view take requests of up to `size` bytes, such as an upload."""

    def declare(view: View) -> View:
        vars(view)["max_request_bytes"] = size
        return view

    return declare


def init_app(app: Flask) -> None:
    app.config.update(
        SESSION_COOKIE_NAME="pointbook",
        SESSION_COOKIE_SAMESITE="Lax",
        # A token lasts as long as its login, so a form left open over lunch still posts.
        WTF_CSRF_TIME_LIMIT=None,
    )
    # Before the CSRF check, which reads the form.
    app.before_request(_limit_size)
    CSRFProtect(app)
    app.after_request(_add_headers)


def _limit_size() -> None:
    view = current_app.view_functions.get(request.endpoint or "")
    request.max_content_length = getattr(view, "max_request_bytes", MAX_REQUEST_BYTES)


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if request.endpoint != "static":
        # Balances go stale, and must not outlive a sign-out in the browser's cache.
        response.cache_control.no_store = True
        response.vary.add("HX-Request")
    return response
