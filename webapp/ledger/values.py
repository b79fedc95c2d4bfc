"""Limits, and parsers for typed points, dates, names, e-mail addresses and phone numbers."""

import re
import unicodedata
from datetime import date

from webapp.ledger.refusals import RefusalError, require_storable

MAX_POINTS = 10**12
MAX_EMAIL_LENGTH = 254
MAX_NAME_LENGTH = 200
MAX_PHONE_LENGTH = 40
# What may stand between a phone number's digits. A Japanese keyboard types U+30FC for a dash.
PHONE_SEPARATOR = r"[ ()./\-\u2010-\u2015\u2212\u30fc]"
NEVER = date.max
EARLIEST_DAY = date(1900, 1, 1)
CATEGORIES = ("earned", "promotional", "goodwill", "paid")

_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,30}|[0-9]{1,3}([, ][0-9]{3}){1,9})")
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")
_PHONE = re.compile(rf"\(?\+?(?:{PHONE_SEPARATOR}*[0-9]){{5,17}}\)?")
_ISO_DATE = re.compile(r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})")


def parse_whole_number(text: str) -> int | None:
    """`1000`, `1,000` or `１０００`; None for anything else, such as `1.5` or `1,5`."""
    plain = _plain(text)
    return int(re.sub("[, ]", "", plain)) if _WHOLE_NUMBER.fullmatch(plain) else None


def parse_points(text: str) -> int:
    points = parse_whole_number(text)
    if points is None or not 1 <= points <= MAX_POINTS:
        raise RefusalError(
            "invalid_points",
            f"Points must be a whole number from 1 to {MAX_POINTS:,}, not {_quoted(text)}.",
        )
    return points


def parse_date(text: str) -> date:
    """A date written year first, which cannot be misread."""
    if not (match := _ISO_DATE.fullmatch(_plain(text))):
        raise _invalid_date(text, "is not a date. Write it year first, as in 2026-03-31")
    try:
        day = date(*map(int, match.groups()))
    except ValueError:
        raise _invalid_date(text, "is not a date in the calendar") from None
    if day < EARLIEST_DAY:
        raise _invalid_date(text, f"is before {EARLIEST_DAY.year}")
    return day


def is_email(text: str) -> bool:
    return len(text) <= MAX_EMAIL_LENGTH and _EMAIL.fullmatch(text) is not None


def parse_email(text: str) -> str:
    address = _plain(text)
    if not (is_email(address) and address.isprintable()):
        raise RefusalError("invalid_email", f"{_quoted(text)} is not an e-mail address.")
    return address


def parse_phone(text: str) -> str:
    """As it was typed, without the space around it."""
    # A number that is copied from a phone's contacts has invisible marks of text direction.
    typed = "".join(c for c in text if unicodedata.category(c) != "Cf").strip()
    if len(typed) > MAX_PHONE_LENGTH or not _PHONE.fullmatch(_plain(typed)):
        raise RefusalError(
            "invalid_phone",
            f"{_quoted(text)} is not a phone number. Give one number of 5 to 17 digits, with no"
            " letters, as in +81 90-1234-5678.",
        )
    return typed


def parse_name(text: str) -> str | None:
    """A person's name on one line, or None if it is blank."""
    require_storable("name", text)
    name = " ".join(text.split())
    if len(name) > MAX_NAME_LENGTH:
        raise RefusalError("invalid_name", f"A name can be at most {MAX_NAME_LENGTH} characters.")
    return name or None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def _quoted(text: str) -> str:
    return '"' + "".join(c if c.isprintable() else "\ufffd" for c in text[:40]) + '"'


def _invalid_date(text: str, problem: str) -> RefusalError:
    return RefusalError("invalid_date", f"{_quoted(text)} {problem}.")
