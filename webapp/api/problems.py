"""API errors as RFC 9457 problem documents. docs/api.md has a heading for each code."""

from collections.abc import Mapping

import psycopg
from flask import Flask, Response, current_app, jsonify, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from webapp.database import read_only
from webapp.database.connection import (
    NEEDS_DIRECT_URL,
    DatabaseUnavailableError,
    SessionNeededError,
)
from webapp.database.timeouts import TIMEOUT_ERRORS
from webapp.ledger.refusals import RefusalError

MEDIA_TYPE = "application/problem+json"

# The status and title of each code. Callers branch on the codes, so they never change.
PROBLEMS = {
    "bad_request": (400, "The request could not be read"),
    "missing_token": (401, "No token was sent"),
    "invalid_token": (401, "The token does not work"),
    "insufficient_scope": (403, "The token may not do this"),
    "not_found": (404, "No such call"),
    "unknown_member": (404, "No such member"),
    "unknown_spend": (404, "No such spend"),
    "unknown_grant": (404, "No such grant"),
    "unknown_entry": (404, "No such entry"),
    "unknown_note": (404, "No such note"),
    "unknown_job": (404, "No such bulk job"),
    "unknown_import": (404, "No such import"),
    "method_not_allowed": (405, "Wrong method"),
    "insufficient_points": (409, "Not enough points"),
    "reference_conflict": (409, "The reference is taken"),
    "already_cancelled": (409, "Already cancelled"),
    "cancel_exceeds_spend": (409, "More than is left of the spend"),
    "not_a_spend": (409, "Not a spend"),
    "grant_expired": (409, "The grant has expired"),
    "already_revoked": (409, "Already revoked"),
    "revoke_exceeds_grant": (409, "More than is left of the grant"),
    "nothing_to_extend": (409, "Nothing to extend"),
    "nothing_to_shorten": (409, "Nothing to shorten"),
    "nothing_to_restore": (409, "Nothing to restore"),
    "grant_not_expired": (409, "The grant has not expired"),
    "already_undone": (409, "Already undone"),
    "undo_blocked": (409, "Later entries are in the way"),
    "member_frozen": (409, "The member is frozen"),
    "not_frozen": (409, "The member is not frozen"),
    "same_member": (409, "Both ids are the same"),
    "already_merged": (409, "Already merged"),
    "too_many_merges": (409, "Too many merged ids"),
    "approval_required": (409, "A second person has to approve this"),
    "archived": (409, "The grant is in the archive"),
    "daily_cap_exceeded": (409, "More than the token's daily cap"),
    "job_not_ready": (409, "The job is not ready for this"),
    "refused": (409, "The ledger refused"),
    "body_too_large": (413, "The body is too large"),
    "unsupported_media_type": (415, "The body is not marked as JSON"),
    "malformed_json": (422, "The body is not a JSON object"),
    "invalid_request": (422, "A field is wrong"),
    "invalid_member": (422, "Not a member id"),
    "invalid_text": (422, "Text that cannot be stored"),
    "invalid_expiry": (422, "The expiry date is too early"),
    "invalid_period": (422, "Not a period"),
    "reason_required": (422, "A reason is required"),
    "internal_error": (500, "Pointbook failed"),
    "database_unavailable": (503, "The database is not answering"),
    "timed_out": (503, "The call took too long"),
}

_RETRY = "Send the same request again; a write needs the same reference."
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}


class InvalidFieldsError(RefusalError):
    def __init__(self, messages: Mapping[str, str]) -> None:
        super().__init__(
            "invalid_request", " ".join(f"{name}: {text}" for name, text in messages.items())
        )
        self.errors = [{"field": name, "detail": text} for name, text in messages.items()]


def init_app(api: Flask) -> None:
    api.register_error_handler(RefusalError, _refusal)
    api.register_error_handler(HTTPException, _http_error)
    api.register_error_handler(psycopg.OperationalError, _unavailable)
    for no_session in (DatabaseUnavailableError, SessionNeededError):
        api.register_error_handler(no_session, _no_job_session)
    for refusal in read_only.ERRORS:
        api.register_error_handler(refusal, _read_only)
    for timeout in TIMEOUT_ERRORS:
        api.register_error_handler(timeout, _timed_out)


def _problem(code: str, detail: str, **more: object) -> Response:
    status, title = PROBLEMS[code]
    type_url = f"{request.script_root}/docs#{code}"
    response = jsonify(type=type_url, title=title, status=status, code=code, detail=detail, **more)
    response.status_code, response.content_type = status, MEDIA_TYPE
    response.headers.update(_HEADERS.get(status, {}))
    return response


def _refusal(refusal: RefusalError) -> Response:
    if isinstance(refusal, InvalidFieldsError):
        return _problem(refusal.code, str(refusal), errors=refusal.errors)
    if refusal.entry_ids:
        return _problem(refusal.code, str(refusal), entries=list(map(str, refusal.entry_ids)))
    return _problem(refusal.code if refusal.code in PROBLEMS else "refused", str(refusal))


def _http_error(error: HTTPException) -> Response:
    """Flask logs any other exception, and sends it here as a 500."""
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        response = _problem("method_not_allowed", f"This address takes only {allowed}.")
        response.headers["Allow"] = allowed
        return response
    if error.code == 404:
        return _problem(
            "not_found",
            f"There is no call at this address. {request.script_root}/docs lists the calls.",
        )
    if error.code == 500:
        return _problem("internal_error", f"The fault is ours, and it has been logged. {_RETRY}")
    return _problem("bad_request", "The request was cut short, or is not valid HTTP.")


def _unavailable(error: Exception) -> Response:
    current_app.logger.warning("The database is unavailable: %s", error)
    return _problem("database_unavailable", f"The database is not answering. {_RETRY}")


def _no_job_session(error: Exception) -> Response:
    current_app.logger.warning("A background job has no database session: %s", error)
    cause = NEEDS_DIRECT_URL if isinstance(error, SessionNeededError) else _RETRY
    return _problem("database_unavailable", f"Nothing was started. {cause}")


def _read_only(error: Exception) -> Response:
    current_app.logger.warning("The database takes no writes: %s", error)
    return _problem("database_unavailable", f"{read_only.MESSAGE} {_RETRY}")


def _timed_out(error: Exception) -> Response:
    current_app.logger.warning("A call timed out: %s", error)
    is_locked = isinstance(error, psycopg.errors.LockNotAvailable)
    cause = "Other work, such as an import, holds its member" if is_locked else "It ran too long"
    return _problem("timed_out", f"The call was stopped, and wrote nothing. {cause}. {_RETRY}")
