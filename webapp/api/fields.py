"""Request field types. Each accepts one JSON type, with no coercion."""

import re
from datetime import date
from typing import Any

from marshmallow import ValidationError, fields, validate

from webapp.ledger.refusals import RefusalError, require_storable
from webapp.ledger.values import MAX_POINTS, parse_date

_DAY = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ID = re.compile("[0-9]{1,18}")
_MISSING: dict[str, Any] = {"required": "This is required.", "null": "This cannot be null."}


class Text(fields.String):
    def __init__(self, description: str, *, least: int = 0, most: int, **options: Any) -> None:
        length = f"{least} to {most:,}" if least else f"at most {most:,}"
        super().__init__(
            validate=validate.Length(least or None, most, error=f"Must be {length} characters."),
            metadata={"description": description},
            error_messages=_MISSING | {"invalid": "Must be a string."},
            **options,
        )

    def _deserialize(self, value: Any, *context: Any, **options: Any) -> str:
        text = super()._deserialize(value, *context, **options)
        try:
            require_storable("text", text)
        except RefusalError as refusal:
            raise ValidationError(str(refusal)) from None
        return text


class WholeNumber(fields.Integer):
    def __init__(self, description: str, *, least: int, most: int, **options: Any) -> None:
        rule = f"Must be a whole number from {least:,} to {most:,}, in plain digits."
        super().__init__(
            strict=True,
            validate=validate.Range(least, most, error=rule),
            metadata={"description": description},
            error_messages=_MISSING | {"invalid": rule},
            **options,
        )


class QueryNumber(WholeNumber):
    """A whole number in a query string, where every value is text."""

    def _deserialize(self, value: Any, *context: Any, **options: Any) -> int:
        number = int(value) if re.fullmatch("[0-9]{1,18}", value) else value
        return super()._deserialize(number, *context, **options)


class IdText(fields.Field[int]):
    """An id as answers give it: digits, in a string."""

    def __init__(self, description: str, *, most: int) -> None:
        metadata = {"description": description, "type": "string", "pattern": f"^{_ID.pattern}$"}
        super().__init__(metadata=metadata, error_messages=_MISSING)
        self._most = most

    def _deserialize(self, value: Any, *context: Any, **options: Any) -> int:
        if not (isinstance(value, str) and _ID.fullmatch(value) and int(value) <= self._most):
            raise ValidationError('Must be an id, as in "7".')
        return int(value)


class Day(fields.Date):
    def __init__(self, description: str, **options: Any) -> None:
        super().__init__(metadata={"description": description}, error_messages=_MISSING, **options)

    def _deserialize(self, value: Any, *context: Any, **options: Any) -> date:
        if not (isinstance(value, str) and _DAY.fullmatch(value)):
            raise ValidationError("Must be a date with no time, as in 2026-03-31.")
        try:
            return parse_date(value)
        except RefusalError as refusal:
            raise ValidationError(str(refusal)) from None


def points_field(description: str, **options: Any) -> WholeNumber:
    """Never null: JavaScript writes NaN as null, and that must not come to mean "all of it"."""
    return WholeNumber(description, least=1, most=MAX_POINTS, **options)


def reference_field() -> Text:
    return Text(
        "Your own id for this entry, such as an order number. It makes a retry safe.",
        least=1,
        most=128,
        allow_none=True,
    )
