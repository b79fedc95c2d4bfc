"""The timeline's geometry, in percentages of its width."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from webapp.formatting import show_month
from webapp.ledger.grants import Grant
from webapp.reports.periods import month_start

_PARTS = ("spent", "revoked", "moved", "expired", "left")
# A bar that would run far into the future is cut, so that it does not squeeze the others.
_FURTHEST = timedelta(days=550)
_NARROWEST = 1.0
_MOST_TICKS = 5


@dataclass(frozen=True)
class Segment:
    part: str
    points: int
    left: float
    width: float


@dataclass(frozen=True)
class TimeAxis:
    first: date
    last: date

    @classmethod
    def spanning(cls, grants: Sequence[Grant], as_of: date) -> "TimeAxis":
        first = min(grant.day for grant in grants)
        furthest = min(max(as_of, first), date.max - _FURTHEST) + _FURTHEST
        dated = [grant.expires_on for grant in grants if grant.expires_on <= furthest]
        # A grant that runs off the end needs room to show that it outlasts the rest.
        last = (
            max(dated)
            if len(dated) == len(grants)
            else min(max(*dated, as_of, first), furthest - timedelta(60)) + timedelta(60)
        )
        return cls(first, last)

    def position(self, day: date) -> float:
        return 100 * (day - self.first).days / ((self.last - self.first).days + 1)

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def ticks(self) -> list[tuple[float, str]]:
        months = (self.last.year - self.first.year) * 12 + self.last.month - self.first.month
        days = [
            month_start(self.first, month)
            for month in range(1, months + 1, months // _MOST_TICKS + 1)
        ]
        return [(self.position(day), show_month(day)) for day in days or [self.first]]

    def segments(self, grant: Grant) -> list[Segment]:
        """The bar runs from the grant's date to its expiry, and is divided by share of points."""
        left = min(self.position(grant.day), 100 - _NARROWEST)
        right = (
            100 if grant.expires_on >= self.last else self.position(grant.expires_on + timedelta(1))
        )
        length = max(right - left, _NARROWEST)
        segments = []
        for part in _PARTS:
            if (points := getattr(grant, part)) > 0:
                segments.append(Segment(part, points, left, length * points / grant.amount))
                left += segments[-1].width
        return segments
