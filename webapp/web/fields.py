"""Form fields that use the ledger's own parsers and error messages."""

from collections.abc import Callable
from datetime import date
from typing import Any, Generic, TypeVar

from flask import request
from markupsafe import Markup
from werkzeug.datastructures import MultiDict
from wtforms import Field, HiddenField, ValidationError
from wtforms.validators import Regexp
from wtforms.widgets import EmailInput, TelInput, TextArea, TextInput

from webapp.ledger.members import trim_member_id
from webapp.ledger.references import GENERATED_PREFIX, generate_reference
from webapp.ledger.refusals import RefusalError, require_storable
from webapp.ledger.values import (
    NEVER,
    parse_email,
    parse_name,
    parse_phone,
    parse_points,
    parse_whole_number,
)
from webapp.web.days import Shortcuts, parse_typed_day

# The name of the buttons that fill in a field, and must not post its form.
SHORTCUT = "shortcut"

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


class _DayInput(TextInput):
    """Text, because a browser sends a half-typed <input type="date"> as if it were empty."""

    def __call__(self, field: Field, **attributes: Any) -> Markup:
        defaults = {"placeholder": "YYYY-MM-DD", "autocomplete": "off", "data-day": True}
        box = super().__call__(field, **defaults | attributes)
        return Markup('<span class="day">{}</span>').format(box)


class DayField(ParsedField[date]):
    widget = _DayInput()

    def parse(self, text: str) -> date:
        return parse_typed_day(text)


class ExpiryField(DayField):
    """A last valid day, which may be "never"."""

    shortcuts = Shortcuts()

    def parse(self, text: str) -> date:
        return NEVER if text.strip().lower() == "never" else super().parse(text)

    def offer(self, shortcuts: Shortcuts) -> None:
        """Show these beside the field, and take the day of the one that was pressed."""
        self.shortcuts = shortcuts
        for option in shortcuts.options:
            if request.form.get(SHORTCUT) == option.key:
                self.process(MultiDict({self.name: option.day.isoformat()}))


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
