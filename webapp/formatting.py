"""Formatting numbers and dates for display: 12,500 and 31 Mar 2026."""

from collections.abc import Sequence
from datetime import date, datetime, time, tzinfo

# Not strftime, whose month names follow the server's locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MINUS = "−"


def show_number(number: int) -> str:
    return f"{number:,}".replace("-", MINUS)


def show_change(number: int) -> str:
    return f"+{number:,}" if number > 0 else show_number(number)


def show_count(number: int, noun: str = "point") -> str:
    return f"{show_number(number)} {noun}{'' if abs(number) == 1 else 's'}"


def show_list(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def show_percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def show_month(day: date) -> str:
    return f"{_MONTHS[day.month - 1]} {day.year}"


def show_day(day: date) -> str:
    return f"{day.day} {show_month(day)}"


def show_expiry(day: date) -> str:
    return "Never" if day == date.max else show_day(day)


def show_moment(moment: datetime, zone: tzinfo) -> str:
    """The local date and time. Midnight is how an import gives a bare date, so it shows as one."""
    local = moment.astimezone(zone)
    day = show_day(local.date())
    return day if local.time() == time.min else f"{day}, {local:%H:%M}"


def show_zone(time_zone: str) -> str:
    """`Asia/Tokyo` as "Tokyo time"."""
    if time_zone == "UTC" or time_zone.startswith("Etc/"):
        return time_zone
    return f"{time_zone.rpartition('/')[2].replace('_', ' ')} time"


def show_days_until(day: date, start: date) -> str:
    days = (day - start).days
    return {0: "tonight", 1: "tomorrow night"}.get(days, f"in {days:,} days")
