"""The balance sheet: the points that all members hold as of a date."""

from datetime import date

from webapp.database.connection import Connection, fetch_value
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
