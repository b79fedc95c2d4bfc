"""Runs of whole days, and cutting them into months or years."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum

from webapp.ledger.refusals import RefusalError
from webapp.wording import show_day, show_month

ONE_DAY = timedelta(days=1)
MAX_PARTS = 10_000


def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def month_start(day: date, months_on: int = 0) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months_on, 12)
    return date(year, month + 1, 1)


class Unit(StrEnum):
    DAY = "day"
    MONTH = "month"
    YEAR = "year"

    def first_day(self, day: date) -> date:
        """The start of the day, month or year that `day` falls in."""
        if self is Unit.YEAR:
            return day.replace(month=1, day=1)
        return month_start(day) if self is Unit.MONTH else day

    def last_day(self, day: date) -> date:
        """The end of the day, month or year that `day` falls in."""
        if self is Unit.YEAR:
            return day.replace(month=12, day=31)
        return month_end(day) if self is Unit.MONTH else day

    def label(self, day: date) -> str:
        if self is Unit.YEAR:
            return str(day.year)
        return show_month(day) if self is Unit.MONTH else show_day(day)


@dataclass(frozen=True)
class Period:
    """From the start of `first` to the close of `last`."""

    first: date
    last: date

    def __post_init__(self) -> None:
        if self.first > self.last:
            raise RefusalError(
                "invalid_period",
                f"The period ends ({show_day(self.last)}) before it starts"
                f" ({show_day(self.first)}). Swap the dates.",
            )

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def natural_unit(self) -> Unit:
        """The unit that cuts this period into a readable number of parts."""
        if self.days <= 62:
            return Unit.DAY
        return Unit.MONTH if self.days <= 5 * 366 else Unit.YEAR

    def split(self, unit: Unit) -> list["Period"]:
        parts = [Period(self.first, min(unit.last_day(self.first), self.last))]
        while parts[-1].last < self.last:
            if len(parts) == MAX_PARTS:
                raise RefusalError(
                    "invalid_period",
                    f"That is more than {MAX_PARTS:,} {unit}s. Shorten the period.",
                )
            first = parts[-1].last + ONE_DAY
            parts.append(Period(first, min(unit.last_day(first), self.last)))
        return parts
