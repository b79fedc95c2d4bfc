"""Extending or restoring every grant whose last valid day is between two dates."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from webapp.bulk import items
from webapp.bulk.items import Item, Outcome
from webapp.bulk.jobs import Job, Kind, Terms
from webapp.database.connection import Connection, fetch_value
from webapp.formatting import show_day
from webapp.ledger.operations import Extended
from webapp.ledger.refusals import RefusalError

_GRANTS = """
    SELECT user_id, id, remaining, EXISTS (
        SELECT FROM ledger.deposit_withdraw a
        WHERE (a.user_id, a.expiration_date, a.deposit_id) = (d.user_id, d.expiration_date, d.id)
            AND a.business_date > a.expiration_date
    ) AS may_have_grace
    FROM ledger.deposit d
    WHERE expiration_date BETWEEN %s AND %s AND remaining > 0
    ORDER BY user_id, expiration_date, id
"""


def check(connection: Connection, terms: Terms, today: date) -> None:
    first, last, expires_on = terms.ends_from, terms.ends_to, terms.expires_on
    if not (first and last) or first > last:
        raise RefusalError("invalid_period", "Give a first day, and a last that is not before it.")
    if expires_on is None or expires_on <= last or expires_on < today:
        raise RefusalError(
            "invalid_expiry",
            f"The new last valid day must be after {show_day(last)}, and not in the past.",
        )
    if terms.kind is Kind.EXTEND and first < today:
        raise RefusalError(
            "invalid_period",
            f"Points that ended on {show_day(first)} have expired. Extend those that end from"
            " today on, and restore the others.",
        )
    if terms.kind is Kind.RESTORE and last >= today:
        raise RefusalError(
            "invalid_period",
            f"Points that end on {show_day(last)} have not expired. Restore those that ended"
            " before today, and extend the others.",
        )
    archived_through = fetch_value(connection, "SELECT archived_through FROM ledger.settings")
    if archived_through and first <= archived_through:
        raise RefusalError(
            "archived",
            f"Grants that ended up to {show_day(archived_through)} are in the archive. Begin after"
            " that day.",
        )


def select(connection: Connection, job: Job) -> dict[str, int]:
    """An item for each grant, so that one which is spent meanwhile holds up no other."""
    rows = items.streamed(connection, _GRANTS, [job.terms.ends_from, job.terms.ends_to])
    grants = (_item(connection, number, *row) for number, row in enumerate(rows, 1))
    items.add_items(connection, job.id, grants)
    return {}


def _item(
    connection: Connection, number: int, member: str, grant_id: int, left: int, may_have_grace: bool
) -> Item:
    if may_have_grace:
        query = "SELECT ledger.replaced_by_grace(ledger.find_grant(%s, %s))"
        left -= fetch_value(connection, query, [member, grant_id])
    item = Item(number=number, member=member, points=max(left, 0), target_ids=[grant_id])
    if left > 0:
        return item
    return replace(item, outcome=Outcome.LEFT_OUT, problem="Grace has replaced these points.")


def post(move: Callable[..., Extended], connection: Connection, job: Job, item: Item) -> int:
    [grant_id] = item.target_ids
    moved = move(connection, item.member, grant_id, job.terms.expires_on, **job.attribution)
    return moved.points
