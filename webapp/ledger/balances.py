"""A member's balance and expiry buckets, as of a date."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.ledger import settings
from webapp.ledger.members import get_member
from webapp.ledger.standing import account_ids
from webapp.ledger.values import NEVER

_HORIZON_DAYS = (7, 30, 90)


@dataclass(frozen=True)
class Bucket:
    expires_on: date
    points: int


@dataclass(frozen=True)
class Horizon:
    """Points that expire within some days, but after the horizon before."""

    label: str
    points: int


@dataclass(frozen=True)
class Holding:
    """Points by expiry date: after the close of a past day, live today, or projected."""

    as_of: date
    today: date
    buckets: Sequence[Bucket]
    # Spendable until midnight on `as_of`, and then gone. Today's are still in the buckets.
    expired_at_close: int

    @classmethod
    def split(cls, as_of: date, today: date, held_that_day: Sequence[Bucket]) -> "Holding":
        """From all that was valid on `as_of`, setting apart what expired when the day closed."""
        closed = None if as_of in (today, NEVER) else as_of
        return cls(
            as_of,
            today,
            [bucket for bucket in held_that_day if bucket.expires_on != closed],
            sum(bucket.points for bucket in held_that_day if bucket.expires_on == closed),
        )

    @property
    def points(self) -> int:
        return sum(bucket.points for bucket in self.buckets)

    @property
    def next_expiry(self) -> Bucket | None:
        return next((bucket for bucket in self.buckets if bucket.expires_on != NEVER), None)

    def expiring_within(self, days: int) -> int:
        return sum(
            bucket.points
            for bucket in self.buckets
            if bucket.expires_on != NEVER and (bucket.expires_on - self.as_of).days <= days
        )

    @property
    def horizons(self) -> list[Horizon]:
        """Within 7, 30 and 90 days, later, and never. They add up to `points`."""
        week, month, quarter = map(self.expiring_within, _HORIZON_DAYS)
        never = sum(bucket.points for bucket in self.buckets if bucket.expires_on == NEVER)
        return [
            Horizon("Within 7 days", week),
            Horizon("In 8 to 30 days", month - week),
            Horizon("In 31 to 90 days", quarter - month),
            Horizon("Later", self.points - quarter - never),
            Horizon("Never", never),
        ]


def holding_of(connection: Connection, member: str, as_of: date | None = None) -> Holding:
    """A member's balance and buckets, from the three tables. No date means now."""
    return own_holding(connection, holder_on(connection, member, as_of), as_of)


def holder_on(connection: Connection, member: str, as_of: date | None = None) -> str:
    """Whose points a read gives: a merged id keeps its past, and has its survivor's present."""
    found = get_member(connection, member)
    if found.merged_into is None or (as_of and as_of < settings.today(connection)):
        return found.id
    return account_ids(connection, found.id)[0]


def own_holding(connection: Connection, member: str, as_of: date | None = None) -> Holding:
    """What lies under this very id, as its own history adds up. A merged id's is empty today."""
    member = get_member(connection, member).id
    today = settings.today(connection)
    as_of = as_of or today
    query = "SELECT * FROM ledger.holdings(%s, %s, %s) ORDER BY expires_on"
    return Holding.split(as_of, today, fetch_all(connection, Bucket, query, [member, as_of, as_of]))


def live_balance(connection: Connection, member: str) -> int:
    """What a member can spend now, from the cache."""
    member = get_member(connection, member).id
    return int(fetch_value(connection, "SELECT ledger.balance(%s)", [member]))
