"""Dates in forms: reading a typed one, the shortcuts beside an expiry, and likely typos."""

import calendar
import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta

from webapp.formatting import show_day
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import NEVER, parse_date

FAR_OFF_YEARS = 5

# Not the calendar module's, which follow the server's locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DAY, _MONTH, _YEAR = r"(?P<day>[0-9]{1,2})", r"(?P<month>[a-z]{3,9})\.?", r"(?P<year>[0-9]{4})"
_IN_WORDS = (re.compile(rf"{_DAY} {_MONTH},? {_YEAR}"), re.compile(rf"{_MONTH} {_DAY},? {_YEAR}"))
# Three parts, of which none can be a whole year. 0027 is how a date input writes "27".
_SHORT_YEAR = re.compile(r"((00)?[0-9]{1,2}|[a-z]{3,9})([-/., ]{1,2}([0-9]{1,2}|[a-z]{3,9})){2}")


def parse_typed_day(text: str) -> date:
    """Year first, or with the month in words. Nothing that is missing or ambiguous is guessed."""
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if _SHORT_YEAR.fullmatch(plain):
        raise RefusalError(
            "invalid_date",
            f'"{plain}" needs its year in full. Write it as in 2026-03-31 or 31 Mar 2026.',
        )
    for match in filter(None, (pattern.fullmatch(plain) for pattern in _IN_WORDS)):
        for number, month in enumerate(_MONTHS, start=1):
            if month.startswith(match["month"]):
                return parse_date(f"{match['year']}-{number:02}-{match['day']:0>2}")
    return parse_date(text)


def years_too_far(day: date | None, today: date) -> int | None:
    """The whole years until a day that is so far off that its year may be a typo, or else None."""
    if day is None or day == NEVER:
        return None
    years = day.year - today.year - ((day.month, day.day) < (today.month, today.day))
    return years if years >= FAR_OFF_YEARS else None


@dataclass(frozen=True)
class Shortcut:
    key: str
    label: str
    day: date


@dataclass(frozen=True)
class Shortcuts:
    options: tuple[Shortcut, ...] = ()
    hint: str = ""
    # The days follow from another field, so they are known only once the form has been sent.
    is_provisional: bool = False


def expiry_shortcuts(today: date, *, after: date | None = None, before: date = NEVER) -> Shortcuts:
    """An extension counts from `after`, when the points end now. A shortening stays `before` it."""
    start = max(today, after or today)
    if start.year == NEVER.year:
        return Shortcuts()
    month_end = Shortcut("month-end", "End of next month", _end_of_next_month(today))
    if month_end.day <= start:
        month_end = Shortcut("month-end", "End of the month after", _end_of_next_month(start))
    options = (Shortcut("30-days", "+30 days", start + timedelta(days=30)), month_end)
    offered = tuple(option for option in options if option.day < before)
    hint = f"The 30 days count from the present expiry, {show_day(start)}."
    return Shortcuts(offered, hint if start > today else "")


def _end_of_next_month(day: date) -> date:
    year, month = (day.year + 1, 1) if day.month == 12 else (day.year, day.month + 1)
    return date(year, month, calendar.monthrange(year, month)[1])
