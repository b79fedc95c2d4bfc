"""The OpenAPI operation object of each endpoint."""

from collections.abc import Iterable
from typing import Any

from marshmallow import Schema

from webapp.api.parsing import IDEMPOTENCY_KEY
from webapp.api.problems import MEDIA_TYPE, PROBLEMS
from webapp.api.responses import Problem
from webapp.auth.tokens.scopes import Scope

SECURITY_SCHEME = "token"

_COMMON_ERRORS = (
    "missing_token",
    "invalid_token",
    "insufficient_scope",
    "not_found",
    "invalid_request",
    "invalid_text",
    "internal_error",
    "database_unavailable",
    "timed_out",
)
_WRITE_ERRORS = (
    "bad_request",
    "reference_conflict",
    "refused",
    "body_too_large",
    "unsupported_media_type",
    "malformed_json",
    "invalid_member",
)
_IDEMPOTENCY_KEY_HEADER = {
    "in": "header",
    "name": IDEMPOTENCY_KEY,
    "description": (
        'Stands in for `reference` when the body has none. Send it bare or in quotes: `"k"` is the'
        " reference `k`. Without its quotes and escapes, it has 1 to 128 characters."
    ),
    "schema": {"type": "string", "minLength": 1, "maxLength": 128},
}


def describe_read(
    name: str,
    query: type[Schema],
    answer: type[Schema],
    refusals: Iterable[str],
    scope: Scope = Scope.READ,
) -> dict[str, Any]:
    operation = _describe(name, scope, {200: _json("OK.", answer)}, refusals)
    return operation | {"parameters": [{"in": "query", "schema": query}]}


def describe_write(
    name: str, scope: Scope, body: type[Schema], answer: type[Schema], refusals: Iterable[str]
) -> dict[str, Any]:
    responses = {
        201: _json("Posted.", answer),
        200: _json("Posted earlier, with this reference. Nothing was written now.", answer),
    }
    operation = _describe(name, scope, responses, [*refusals, *_WRITE_ERRORS])
    request_body = _json("What to write.", body) | {"required": True}
    return operation | {"parameters": [_IDEMPOTENCY_KEY_HEADER], "requestBody": request_body}


def _describe(
    name: str, scope: Scope, responses: dict[int, Any], refusals: Iterable[str]
) -> dict[str, Any]:
    codes: dict[int, list[str]] = {}
    for code in (*refusals, *_COMMON_ERRORS):
        codes.setdefault(PROBLEMS[code][0], []).append(code)
    problems = {
        status: {
            "description": ", ".join(f"`{code}`" for code in codes[status]),
            "content": {MEDIA_TYPE: {"schema": Problem}},
            "x-codes": codes[status],
        }
        for status in sorted(codes)
    }
    return {
        "operationId": name,
        "security": [{SECURITY_SCHEME: [scope.value]}],
        "responses": responses | problems,
    }


def _json(description: str, schema: type[Schema]) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}
