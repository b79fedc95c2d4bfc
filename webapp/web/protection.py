"""What protects every page: CSRF tokens, cookie flags, size limits and response headers."""

from flask import Flask, Response, request
from flask_wtf.csrf import CSRFProtect

MAX_REQUEST_BYTES = 256 * 1024

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none';"
        " object-src 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def init_app(app: Flask) -> None:
    app.config.update(
        MAX_CONTENT_LENGTH=MAX_REQUEST_BYTES,
        SESSION_COOKIE_NAME="pointbook",
        SESSION_COOKIE_SAMESITE="Lax",
        # A token lasts as long as its login, so a form left open over lunch still posts.
        WTF_CSRF_TIME_LIMIT=None,
    )
    CSRFProtect(app)
    app.after_request(_add_headers)


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if request.endpoint != "static":
        # Balances go stale, and must not outlive a sign-out in the browser's cache.
        response.cache_control.no_store = True
        response.vary.add("HX-Request")
    return response
