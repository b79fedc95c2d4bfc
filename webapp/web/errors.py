"""Error pages: what happened, and what to do next."""

import psycopg
import sqlalchemy.exc
from flask import Flask, current_app, flash, render_template
from flask.typing import ResponseReturnValue
from flask_login import current_user
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, NotFound

from webapp.database import read_only
from webapp.database.connection import DatabaseUnavailableError, SessionNeededError
from webapp.database.timeouts import TIMEOUT_ERRORS, driver_error
from webapp.ledger.refusals import RefusalError
from webapp.web import draft_recovery, htmx
from webapp.web.access import page_to_return_to, signed_in

_TITLES = {403: "You cannot open this page", 404: "Not found", 422: "That did not work"}
_EXPLANATIONS = {
    405: "This address cannot be opened that way. Go back and use the page's own buttons.",
    413: "What was sent is too large. Go back and shorten it.",
    500: "The fault is ours, and it has been logged. Check whether your change went through before"
    " you try again.",
}
_UNAVAILABLE = (psycopg.OperationalError, DatabaseUnavailableError)


def init_app(app: Flask) -> None:
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(CSRFError, _stale_form)
    app.register_error_handler(RefusalError, _refusal)
    app.register_error_handler(SessionNeededError, _session_needed)
    for failure in (*_UNAVAILABLE, *TIMEOUT_ERRORS, *read_only.ERRORS, sqlalchemy.exc.DBAPIError):
        app.register_error_handler(failure, _database_failure)


def _http_error(error: HTTPException) -> ResponseReturnValue:
    status = error.code or 500
    message = _EXPLANATIONS.get(status, error.description or "")
    if error.description == NotFound.description:
        message = "There is no page at this address. Check it for a slip, or use the search."
    headers = [header for header in error.get_headers() if header[0] == "Allow"]
    return _page(status, _TITLES.get(status, error.name), message), status, headers


def _refusal(refusal: RefusalError) -> ResponseReturnValue:
    status = 404 if refusal.code.startswith("unknown_") else 422
    return _page(status, _TITLES[status], str(refusal)), status


def _stale_form(_error: CSRFError) -> ResponseReturnValue:
    """The browser has signed in anew since the form was shown, perhaps as someone else."""
    draft = draft_recovery.keep()
    if draft and current_user.is_authenticated and draft.staff_id == signed_in().id:
        return htmx.go_to(page_to_return_to(draft))
    message = "The form had expired, so nothing was posted."
    if htmx.wants_fragment():
        flash(f"{message} Try again.", "warning")
        return htmx.go_to(page_to_return_to())
    return _page(400, "Form expired", f"{message} Go back, reload the page and try again."), 400


def _session_needed(error: SessionNeededError) -> ResponseReturnValue:
    message = f"Nothing was started. Pass this on to whoever runs Pointbook: {error}"
    return _page(503, "A setting is missing", message), 503


def _database_failure(error: Exception) -> ResponseReturnValue:
    cause = driver_error(error)
    if isinstance(cause, psycopg.errors.LockNotAvailable):
        title = "This record is busy"
        message = (
            "Other work, such as an import, is using this record, so nothing was changed."
            " Try again in a moment."
        )
    elif isinstance(cause, TIMEOUT_ERRORS):
        title = "That took too long"
        message = (
            "The request was stopped, so that it does not hold up other people. Try again, and for"
            " a report choose a shorter period. A form never posts twice."
        )
    elif isinstance(cause, read_only.ERRORS):
        title = "Nothing can be saved for now"
        message = f"{read_only.MESSAGE} Try again in a few minutes: a form never posts twice."
    elif isinstance(cause, _UNAVAILABLE):
        title = "Pointbook is unavailable"
        message = "The database is not answering. Try again in a moment: a form never posts twice."
    else:
        raise error
    current_app.logger.warning("%s: %s", title, cause)
    return _page(503, title, message), 503, {"Retry-After": "5"}


def _page(status: int, title: str, message: str) -> str:
    if htmx.wants_fragment():
        return render_template("errors/fragment.html", message=message)
    # The full layout reads the database, which may be the very thing that failed.
    shell = "layout/bare.html" if status >= 500 else None
    return render_template("errors/page.html", title=title, message=message, shell=shell)
