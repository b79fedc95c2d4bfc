"""Counters of the points moved today with no second person, and the daily caps on them."""

from webapp.database.connection import Connection, fetch_value
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import MAX_POINTS

_CAP = """
    SELECT coalesce(
        (SELECT daily_cap FROM office.staff WHERE 'staff:' || id = %(actor)s),
        (SELECT daily_cap FROM office.api_token WHERE 'token:' || id = %(actor)s)
    )
"""
_TODAY = """
    SELECT coalesce(sum(points), 0) FROM office.daily_points
    WHERE counter = %s AND business_date = (SELECT ledger.today())
"""
_ADD = """
    INSERT INTO office.daily_points AS so_far VALUES (%s, ledger.today(), %s)
    ON CONFLICT (counter, business_date) DO UPDATE SET points = so_far.points + excluded.points
    RETURNING points
"""


def cap_of(connection: Connection, actor: str) -> int | None:
    cap: int | None = fetch_value(connection, _CAP, {"actor": actor})
    return cap


def require_valid_cap(cap: int | None) -> None:
    if cap is not None and not 0 <= cap <= MAX_POINTS:
        raise RefusalError("invalid_cap", f"A daily cap must be from 0 to {MAX_POINTS:,} points.")


def show_cap(cap: int | None) -> str:
    return "none" if cap is None else f"{cap:,}"


def counted_today(connection: Connection, counter: str) -> int:
    """A person's or a token's counter is named by its actor."""
    return int(fetch_value(connection, _TODAY, [counter]))


def count(connection: Connection, counter: str, points: int) -> int:
    """Add to the counter, hold it until the transaction ends, and return today's total.

    Lock any members first, as every caller does, so that two transactions cannot deadlock.
    """
    return int(fetch_value(connection, _ADD, [counter, points]))
