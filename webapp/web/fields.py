"""Form fields that use the ledger's own parsers and error messages."""

from collections.abc import Callable
from datetime import date
from typing import Any, Generic, TypeVar

from flask import request
from wtforms import Field, HiddenField, ValidationError
from wtforms.validators import Regexp
from wtforms.widgets import DateInput, EmailInput, TelInput, TextArea, TextInput

from webapp.ledger.members import trim_member_id
from webapp.ledger.references import GENERATED_PREFIX, generate_reference
from webapp.ledger.refusals import RefusalError, require_storable
from webapp.ledger.values import (
    parse_date,
    parse_email,
    parse_name,
    parse_phone,
    parse_points,
    parse_whole_number,
)

Value = TypeVar("Value")


class ParsedField(Field, Generic[Value]):
    """Its data is None when it is left blank. `required` is the message for when it must not be."""

    widget: Any = TextInput()
    data: Value | None
    # Reads text that is not blank, or raises RefusalError.
    parse: Callable[..., Value | None]

    def __init__(self, label: str | None = None, *, required: str = "", **options: Any) -> None:
        super().__init__(label, **options)
        self.missing_message = required
        self.flags.required = bool(required)

    def process_formdata(self, valuelist: list[Any]) -> None:
        if not valuelist:
            return
        self.data = None
        if valuelist[0].strip():
            try:
                self.data = self.parse(valuelist[0])
            except RefusalError as refusal:
                raise ValueError(str(refusal)) from None

    def pre_validate(self, form: Any) -> None:
        if self.missing_message and self.data is None and not self.process_errors:
            raise ValidationError(self.missing_message)

    def _value(self) -> str:
        if self.raw_data and (self.process_errors or self.data is not None):
            return str(self.raw_data[0])
        return "" if self.data is None else str(self.data)


class DayField(ParsedField[date]):
    widget = DateInput()
    parse = staticmethod(parse_date)


class EmailField(ParsedField[str]):
    widget = EmailInput()
    parse = staticmethod(parse_email)


class NameField(ParsedField[str]):
    parse = staticmethod(parse_name)


class PhoneField(ParsedField[str]):
    widget = TelInput()
    parse = staticmethod(parse_phone)


class PointsField(ParsedField[int]):
    parse = staticmethod(parse_points)


class WholeNumberField(ParsedField[int]):
    def __init__(self, label: str, *, least: int, most: int, **options: Any) -> None:
        super().__init__(label, **options)
        self.least, self.most = least, most

    def parse(self, text: str) -> int:
        number = parse_whole_number(text)
        if number is None or not self.least <= number <= self.most:
            raise RefusalError(
                "invalid_number",
                f"{self.label.text} must be a whole number from {self.least:,} to {self.most:,}.",
            )
        return number


class LineField(ParsedField[str]):
    def __init__(self, label: str, *, max_length: int, **options: Any) -> None:
        super().__init__(label, **options)
        self.max_length = max_length

    def parse(self, text: str) -> str:
        name = str(self.label.text).lower()
        require_storable(name, text)
        text = text.replace("\r\n", "\n").strip()
        if len(text) > self.max_length:
            raise RefusalError(
                "invalid_text", f"The {name} can be at most {self.max_length:,} characters long."
            )
        return text


class MemberIdField(LineField):
    def __init__(self, label: str, **options: Any) -> None:
        super().__init__(label, max_length=128, **options)

    def parse(self, text: str) -> str:
        return trim_member_id(super().parse(text))


class ParagraphField(LineField):
    widget: Any = TextArea()


def once_field() -> HiddenField:
    """A reference that is made when the form is first shown, so that sending it twice acts once."""
    is_generated = Regexp(
        rf"{GENERATED_PREFIX}[0-9a-f]{{24}}\Z", message="The form was incomplete. Send it again."
    )
    return HiddenField(validators=[is_generated], default=generate_reference)


def number_argument(argument: str) -> int | None:
    """A number from the query string, or None if it is missing or malformed."""
    return parse_whole_number(request.args.get(argument, ""))


def page_number(argument: str = "page") -> int:
    return number_argument(argument) or 1
