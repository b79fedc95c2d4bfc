"""Strict request parsing. Anything ambiguous is refused, with the name of the field."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, cast

from flask import request
from marshmallow import Schema, ValidationError
from werkzeug.exceptions import RequestEntityTooLarge

from webapp.api.fields import reference_field
from webapp.api.idempotency import QuotedKey, unquote
from webapp.api.problems import InvalidFieldsError
from webapp.auth.tokens.credentials import Credential, digest_of
from webapp.ledger.refusals import RefusalError

MAX_BODY_BYTES = 64 * 1024
IDEMPOTENCY_KEY = "Idempotency-Key"

_MAX_ERRORS = 20
_KEY_FIELD = reference_field()


def read_credential() -> Credential:
    scheme, _, secret = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise RefusalError("missing_token", "Send the header Authorization: Bearer YOUR_TOKEN.")
    return Credential(digest_of(secret.strip()))


def read_query(schema: Schema) -> dict[str, Any]:
    if not request.query_string and not schema.fields:
        return {}
    _require_unique(list(request.args.items(multi=True)))
    return _load(schema, request.args)


def read_body(schema: Schema, max_bytes: int = MAX_BODY_BYTES) -> dict[str, Any]:
    """The fields of a write, with the Idempotency-Key as its reference if it has none."""
    fields = _load(schema, _json_object(max_bytes))
    if (key := request.headers.get(IDEMPOTENCY_KEY)) is not None:
        reference = _read_key(key.encode("latin-1").decode(errors="surrogateescape"))
        fields["reference"] = fields.get("reference") or reference
    return fields


def _read_key(as_sent: str) -> str | QuotedKey:
    reference = unquote(as_sent)
    try:
        # Empty quotes may be a retry. If they are not, the ledger refuses them.
        _KEY_FIELD.deserialize(reference or as_sent)
    except ValidationError as error:
        raise InvalidFieldsError({IDEMPOTENCY_KEY: " ".join(error.messages)}) from None
    return reference if reference == as_sent else QuotedKey(as_sent, reference)


def _json_object(max_bytes: int) -> dict[str, Any]:
    if request.mimetype != "application/json":
        raise RefusalError(
            "unsupported_media_type", "Send the header Content-Type: application/json."
        )
    try:
        document = _DECODER.decode(_body(max_bytes).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise RefusalError("malformed_json", "The body is not UTF-8.") from None
    except json.JSONDecodeError as error:
        raise RefusalError("malformed_json", f"The body is not JSON. {error}.") from None
    except (ValueError, RecursionError):
        raise RefusalError(
            "malformed_json", "The body is nested too deeply, or has too long a number."
        ) from None
    if not isinstance(document, dict):
        raise RefusalError("malformed_json", 'The body must be an object, as in {"points": 100}.')
    return document


def _body(max_bytes: int) -> bytes:
    # Werkzeug silently truncates a chunked body at the limit, so allow one byte more.
    request.max_content_length = max_bytes + 1
    try:
        body = request.get_data()
    except RequestEntityTooLarge:
        body = None
    if body is None or len(body) > max_bytes:
        raise RefusalError("body_too_large", f"A body can be at most {max_bytes:,} bytes.")
    return body


def _require_unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InvalidFieldsError({_safe_field_name(name): "Given more than once."})
    return fields


_DECODER = json.JSONDecoder(object_pairs_hook=_require_unique)


def _load(schema: Schema, given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], schema.load(given))
    except ValidationError as error:
        wrong = islice(_first_messages(error.messages_dict), _MAX_ERRORS)
        raise InvalidFieldsError({_safe_field_name(name): text for name, text in wrong}) from None


def _first_messages(messages: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A field inside a list is named as in `members.3.points`."""
    for name, found in sorted(messages.items()):
        if isinstance(found, Mapping):
            yield from _first_messages(found, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}".removesuffix("._schema"), found[0]


def _safe_field_name(name: str) -> str:
    return name[:64].encode(errors="replace").decode()
