"""The balance sheet: the points that all members hold as of a date."""

from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.ledger import settings
from webapp.ledger.balances import Bucket, Holding


def balance_sheet(connection: Connection, as_of: date | None = None) -> Holding:
    """Outstanding points by expiry date. No date means now."""
    today = settings.today(connection)
    as_of = as_of or today
    query = "SELECT * FROM ledger.outstanding(%s, %s) ORDER BY expires_on"
    rows = connection.execute(query, [as_of, as_of])
    return Holding.split(as_of, today, [Bucket(day, int(points)) for day, points in rows])


def outstanding(connection: Connection, day: date, today: date | None) -> int:
    """The total alone. With no `today`, even the present day is taken after its close."""
    query = "SELECT sum(points) FROM ledger.outstanding(%s, ledger.first_valid_expiry(%s, %s))"
    return int(fetch_value(connection, query, [day, day, today]) or 0)


@dataclass(frozen=True)
class Held:
    expires_on: date
    # The month of issue.
    cohort: date
    category: str
    points: int


def holdings_in_detail(connection: Connection, as_of: date) -> list[Held]:
    query = """
        SELECT expires_on, cohort, category, points::bigint
        FROM ledger.outstanding_in_detail(%(day)s, ledger.first_valid_expiry(%(day)s, %(today)s))
    """
    return fetch_all(connection, Held, query, {"day": as_of, "today": settings.today(connection)})
