"""A member's grants, and what had become of each as of a date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import StrEnum

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.database.pagination import PAGE, Page, fetch_page
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.links import shortfalls_of, undos_of
from webapp.ledger.member_as_of import MemberAsOf

_GRANTS_AS_OF = """
    SELECT *, expiration_date >= ledger.first_valid_expiry(%(as_of)s, %(today)s) AS is_valid
    FROM ledger.all_deposit WHERE user_id = %(member)s AND business_date <= %(as_of)s
"""
# From the allocations: the cached `remaining` knows only today.
_HAS_UNUSED_POINTS = """
    amount > (
        SELECT coalesce(sum(a.amount), 0) FROM ledger.all_deposit_withdraw a
        WHERE (a.user_id, a.expiration_date, a.deposit_id)
                = (%(member)s, made.expiration_date, made.id)
            AND a.business_date <= %(as_of)s
    )
"""
_FILTERED = f"""
    SELECT *, is_valid AND {_HAS_UNUSED_POINTS} AS holds_points FROM ({_GRANTS_AS_OF}) made
    WHERE (expiration_date = %(expires_on)s::date) IS NOT FALSE
        AND (%(valid)s::boolean IS NULL OR is_valid = %(valid)s AND {_HAS_UNUSED_POINTS})
"""
_NEWEST_FIRST = "created_at DESC, id DESC"
_HOLDING_FIRST = "CASE WHEN holds_points THEN expiration_date END, expiration_date DESC, id"

_DESCRIBE = """
    SELECT d.id, d.kind, d.category, d.amount, d.created_at AS posted_at, d.business_date AS day,
           d.expiration_date AS expires_on, d.is_valid, d.reference, d.actor, d.reason, d.note,
           d.caused_by_id, d.origin_id, d.other_user_id AS other_member, d.sent_by_id, d.issued_on,
           0 AS shortfall, used.*
    FROM ({grants}) d,
    LATERAL (
        SELECT coalesce(sum(amount) FILTER (WHERE line IN ('spent', 'returned')), 0)::bigint
                   AS spent,
               coalesce(sum(amount) FILTER (WHERE line = 'revoked'), 0)::bigint AS revoked,
               coalesce(sum(amount) FILTER (WHERE kind = 'extension'), 0)::bigint AS extended,
               coalesce(sum(amount) FILTER (WHERE kind = 'shortening'), 0)::bigint AS shortened,
               coalesce(sum(amount) FILTER (WHERE kind = 'restoration'), 0)::bigint AS restored,
               coalesce(sum(amount) FILTER (WHERE kind = 'move_back'), 0)::bigint AS moved_back,
               coalesce(sum(amount) FILTER (WHERE kind IN ('transfer', 'transfer_back')), 0)::bigint
                   AS transferred
        FROM (
            -- An allocation that has lost its withdraw has still used up the grant.
            SELECT a.amount, ledger.report_line(coalesce(w.kind, 'spend')) AS line,
                   -- On the grant that a move took from, a move back counts against that move.
                   coalesce(CASE WHEN w.kind = 'move_back' THEN (
                       SELECT made.kind::text FROM ledger.all_deposit_withdraw other
                       JOIN ledger.all_deposit made
                           ON (made.user_id, made.expiration_date, made.id)
                               = (%(member)s, other.expiration_date, other.deposit_id)
                       WHERE other.user_id = %(member)s AND other.withdraw_id = w.id
                           AND other.deposit_id > d.id
                   ) END, w.kind::text) AS kind
            FROM ledger.all_deposit_withdraw a
            LEFT JOIN ledger.withdraw w ON w.user_id = %(member)s AND w.id = a.withdraw_id
            WHERE (a.user_id, a.expiration_date, a.deposit_id)
                    = (%(member)s, d.expiration_date, d.id)
                AND a.business_date <= %(as_of)s
        ) allocations
    ) used
"""

_DRAWS = """
    FROM ledger.all_deposit_withdraw a
    JOIN ledger.withdraw w ON w.user_id = %(member)s AND w.id = a.withdraw_id
    WHERE (a.user_id, a.expiration_date, a.deposit_id) = (%(member)s, %(expires_on)s, %(id)s)
        AND a.business_date <= %(as_of)s
"""


@dataclass(frozen=True)
class Grant:
    id: int
    kind: str
    category: str
    amount: int
    posted_at: datetime
    day: date
    expires_on: date
    is_valid: bool
    reference: str | None
    actor: str
    reason: str | None
    note: str | None
    caused_by_id: int | None
    origin_id: int | None
    # These, and the other ways out of a grant, are net of cancellations and undos.
    spent: int
    revoked: int
    extended: int
    shortfall: int
    shortened: int = 0
    restored: int = 0
    moved_back: int = 0
    transferred: int = 0
    # For a transfer: who sent it, with which withdraw, and the day of the original grant.
    other_member: str | None = None
    sent_by_id: int | None = None
    issued_on: date | None = None
    # The undo of the grant, or of the move that made it. `is_undone` says whether it stands.
    undone_by: int | None = None
    is_undone: bool = False

    @property
    def moved(self) -> int:
        """What went to other grants, with another date or another member."""
        return self.extended + self.shortened + self.restored + self.moved_back + self.transferred

    @property
    def unused(self) -> int:
        return self.amount - self.spent - self.revoked - self.moved

    @property
    def left(self) -> int:
        return self.unused if self.is_valid else 0

    @property
    def expired(self) -> int:
        return 0 if self.is_valid else self.unused

    @property
    def outcomes(self) -> dict[str, int]:
        """What became of the points, in words. With `left`, they add up to `amount`."""
        points = {
            "spent": self.spent,
            "revoked": self.revoked,
            "extended": self.extended,
            "shortened": self.shortened,
            "restored": self.restored,
            "moved back": self.moved_back,
            "transferred": self.transferred,
            "expired": self.expired,
        }
        return {outcome: count for outcome, count in points.items() if count}

    @property
    def status(self) -> str:
        """Valid, undone, or the outcome that best explains why nothing is left."""
        if self.left:
            return "valid"
        if self.is_undone:
            return "undone"
        if self.expired:
            return "expired"
        if self.revoked or self.shortfall:
            return "revoked"
        return next(reversed(self.outcomes))


@dataclass(frozen=True)
class Draw:
    """One withdraw's effect on a grant."""

    withdraw_id: int
    kind: str
    posted_at: datetime
    reference: str | None
    # Negative when points left the grant.
    points: int
    remainder: int


class Remainder(StrEnum):
    """What has become of the points that nothing took from a grant."""

    LEFT = "left"
    EXPIRED = "expired"


@dataclass(frozen=True)
class GrantFilter:
    """Which grants to list. None lets all through."""

    remainder: Remainder | None = None
    expires_on: date | None = None


def grants_page(
    connection: Connection,
    view: MemberAsOf,
    number: int,
    size: int,
    only: GrantFilter | None = None,
) -> Page[Grant]:
    """Those with points left, in the order that spends draw on them; then by latest expiry."""
    only = only or GrantFilter()
    valid = None if only.remainder is None else only.remainder is Remainder.LEFT
    params = {"valid": valid, "expires_on": only.expires_on}
    return _page(connection, view, _FILTERED, _HOLDING_FIRST, number, size, **params)


def newest_grants_page(
    connection: Connection, view: MemberAsOf, number: int, size: int
) -> Page[Grant]:
    return _page(connection, view, _GRANTS_AS_OF, _NEWEST_FIRST, number, size)


def find_grant(connection: Connection, view: MemberAsOf, grant_id: int) -> Grant | None:
    return grants_with_ids(connection, view, [grant_id]).get(grant_id)


def grants_with_ids(
    connection: Connection, view: MemberAsOf, ids: Sequence[int]
) -> dict[int, Grant]:
    query = _DESCRIBE.format(grants=f"{_GRANTS_AS_OF} AND id = ANY(%(ids)s)")
    found = fetch_all(connection, Grant, query, view.params(ids=list(ids)))
    return {grant.id: grant for grant in _with_links(connection, view, found)}


def draws_page(
    connection: Connection, view: MemberAsOf, grant: Grant, number: int, size: int
) -> Page[Draw]:
    """The withdraws that drew on a grant or gave back to it, oldest first."""
    params = view.params(id=grant.id, expires_on=grant.expires_on, amount=grant.amount)
    rows = f"""
        SELECT w.id AS withdraw_id, w.kind, w.created_at AS posted_at, w.reference,
               -a.amount AS points,
               (%(amount)s - sum(a.amount) OVER (ORDER BY w.created_at, w.id))::bigint AS remainder
        {_DRAWS} ORDER BY w.created_at, w.id {PAGE}
    """
    count = f"SELECT count(*) {_DRAWS}"
    return fetch_page(connection, Draw, params, rows=rows, count=count, number=number, size=size)


def revocable(connection: Connection, view: MemberAsOf, grant: Grant) -> int:
    """How many points can still be revoked from a grant and wherever they were moved."""
    query = """
        SELECT ledger.revocable(
            ledger.original_of(ledger.find_grant(%(member)s, %(id)s)), %(today)s, NULL
        )
    """
    return int(fetch_value(connection, query, view.params(id=grant.id)))


def _page(
    connection: Connection,
    view: MemberAsOf,
    source: str,
    order: str,
    number: int,
    size: int,
    **params: object,
) -> Page[Grant]:
    grants = f"SELECT * FROM ({source}) listed ORDER BY {order} {PAGE}"
    rows = f"{_DESCRIBE.format(grants=grants)} ORDER BY {order}"
    count = f"SELECT count(*) FROM ({source}) listed"
    page = fetch_page(
        connection, Grant, view.params(**params), rows=rows, count=count, number=number, size=size
    )
    return replace(page, items=_with_links(connection, view, page.items))


def _with_links(connection: Connection, view: MemberAsOf, grants: Sequence[Grant]) -> list[Grant]:
    undos = undos_of(connection, view, [_id_to_undo(grant) for grant in grants])
    shortfalls = shortfalls_of(connection, view, [grant.id for grant in grants])
    linked = []
    for grant in grants:
        undo = undos.get(_id_to_undo(grant))
        linked.append(
            replace(
                grant,
                shortfall=shortfalls.get(grant.id, 0),
                undone_by=undo.id if undo else None,
                is_undone=bool(undo and undo.stands),
            )
        )
    return linked


def _id_to_undo(grant: Grant) -> int:
    """A move's new grant stands for the move."""
    is_moved = kind_named(grant.kind).report_line is ReportLine.MOVED
    return grant.caused_by_id if is_moved and grant.caused_by_id else grant.id
