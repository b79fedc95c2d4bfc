"""Withdraws: spends and corrections, with their allocations and linked entries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import groupby

from webapp.database.connection import Connection, fetch_all, fetch_one, fetch_value
from webapp.database.pagination import PAGE, Page, fetch_page
from webapp.ledger.links import cancelled_of, id_to_undo, undos_of
from webapp.ledger.member_as_of import MemberAsOf

# The size of the withdraw `w`. A move back has no amount: it takes from one grant what it gives
# to another. Citus needs `member` to be given as the rest of the query gives it.
POINTS = """
    CASE WHEN w.kind = 'move_back' THEN (
        SELECT coalesce(max(a.amount), 0) FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = {member} AND a.withdraw_id = w.id
    ) ELSE abs(w.amount) END
"""

# _with_links corrects `cancelled` for undos.
_WITHDRAWS = f"""
    SELECT w.id, w.kind, {POINTS.format(member="%(member)s")} AS points,
           w.created_at AS posted_at, w.business_date AS day,
           w.reference, w.actor, w.reason, w.note, w.reverses_id, w.deposit_id AS grant_id,
           w.caused_by_id, coalesce(w.shortfall, 0) AS shortfall,
           (SELECT coalesce(-sum(c.amount), 0)::bigint FROM ledger.withdraw c
            WHERE c.user_id = %(member)s AND c.reverses_id = w.id
                AND c.business_date <= %(as_of)s) AS cancelled,
           w.undoes_id, w.part_of_id, w.other_user_id AS other_member, w.sent_by_id
    FROM ledger.withdraw w
    WHERE w.user_id = %(member)s AND w.business_date <= %(as_of)s
"""

_ALLOCATIONS = f"""
    SELECT d.id AS grant_id, d.business_date AS granted_on, d.expiration_date AS expires_on,
           d.reference, d.category, abs(a.amount) AS points,
           coalesce(r.revoked, 0) AS revoked, coalesce(r.lapsed, 0) AS lapsed,
           a.amount < 0 AS is_return
    FROM ledger.all_deposit_withdraw a
    JOIN ledger.all_deposit d
        ON (d.user_id, d.expiration_date, d.id) = (%(member)s, a.expiration_date, a.deposit_id)
    LEFT JOIN ledger.returns_of(%(member)s, %(id)s) r ON r.grant_id = d.id AND a.amount < 0
    WHERE a.user_id = %(member)s AND a.withdraw_id = ANY(%(ids)s)
    ORDER BY a.expiration_date, a.deposit_id {PAGE}
"""


@dataclass(frozen=True)
class Withdraw:
    id: int
    kind: str
    points: int
    posted_at: datetime
    day: date
    reference: str | None
    actor: str
    reason: str | None
    note: str | None
    reverses_id: int | None
    grant_id: int | None
    caused_by_id: int | None
    shortfall: int
    # Of a spend, less the cancellations that were undone.
    cancelled: int
    undoes_id: int | None = None
    # The first extension of an extend all names itself.
    part_of_id: int | None = None
    # The other side of a merge, an unmerge or a transfer.
    other_member: str | None = None
    sent_by_id: int | None = None
    # Its undo, which can have been undone in turn. `is_undone` says whether it stands.
    undone_by: int | None = None
    is_undone: bool = False

    @property
    def cancellable(self) -> int:
        return self.points - self.cancelled if self.kind == "spend" else 0


@dataclass(frozen=True)
class AllocatedGrant:
    """A grant that a withdraw drew on or gave back to."""

    grant_id: int
    granted_on: date
    expires_on: date
    reference: str | None
    category: str
    points: int
    revoked: int
    lapsed: int
    # Whether the points went to the grant. A move back has one row each way.
    is_return: bool = False


@dataclass(frozen=True)
class FollowingGrant:
    """The grace grant of a cancellation, or the new grant of a move."""

    id: int
    points: int
    expires_on: date


@dataclass(frozen=True)
class Share:
    withdraw_id: int
    granted_on: date
    points: int


def spends_page(connection: Connection, view: MemberAsOf, number: int, size: int) -> Page[Withdraw]:
    """Newest first."""
    spends = """
        FROM ledger.withdraw
        WHERE user_id = %(member)s AND kind = 'spend' AND business_date <= %(as_of)s
    """
    order = "ORDER BY created_at DESC, id DESC"
    rows = f"{_WITHDRAWS} AND w.id = ANY(ARRAY(SELECT id {spends} {order} {PAGE})) {order}"
    count = f"SELECT count(*) {spends}"
    page = fetch_page(
        connection, Withdraw, view.params(), rows=rows, count=count, number=number, size=size
    )
    return replace(page, items=_with_links(connection, view, page.items))


def find_withdraw(connection: Connection, view: MemberAsOf, withdraw_id: int) -> Withdraw | None:
    """An extend all, and its undo, have the points of all their rows."""
    found = withdraws_with_ids(connection, view, [withdraw_id]).get(withdraw_id)
    if found is None or found.kind not in ("extension", "move_back"):
        return found
    others = _other_moves(connection, view.member, found.id)
    return replace(found, points=found.points + sum(others.values()))


def withdraws_with_ids(
    connection: Connection, view: MemberAsOf, ids: Sequence[int]
) -> dict[int, Withdraw]:
    query = f"{_WITHDRAWS} AND w.id = ANY(%(ids)s)"
    found = fetch_all(connection, Withdraw, query, view.params(ids=list(ids)))
    return {withdraw.id: withdraw for withdraw in _with_links(connection, view, found)}


def cancellations_of(connection: Connection, view: MemberAsOf, spend_id: int) -> list[Withdraw]:
    """Oldest first, with those that were undone, and those of the spends that undid them."""
    query = """
        SELECT id FROM ledger.spend_and_refunds(%s, %s)
        WHERE kind = 'cancellation' ORDER BY created_at, id
    """
    ids = [entry_id for (entry_id,) in connection.execute(query, [view.member, spend_id])]
    found = withdraws_with_ids(connection, view, ids) if ids else {}
    return [found[entry_id] for entry_id in ids if entry_id in found]


def sources_page(
    connection: Connection, member: str, withdraw_id: int, number: int, size: int
) -> Page[AllocatedGrant]:
    """In FEFO order. An extend all, and its undo, have those of all their rows."""
    ids = [withdraw_id, *_other_moves(connection, member, withdraw_id)]
    params = {"member": member, "id": withdraw_id, "ids": ids}
    count = """
        SELECT count(*) FROM ledger.all_deposit_withdraw
        WHERE user_id = %(member)s AND withdraw_id = ANY(%(ids)s)
    """
    return fetch_page(
        connection, AllocatedGrant, params, rows=_ALLOCATIONS, count=count, number=number, size=size
    )


def grant_following(connection: Connection, member: str, withdraw_id: int) -> FollowingGrant | None:
    query = """
        SELECT id, amount AS points, expiration_date AS expires_on FROM ledger.all_deposit
        WHERE user_id = %s AND caused_by_id = %s
    """
    return fetch_one(connection, FollowingGrant, query, [member, withdraw_id])


def balance_after(connection: Connection, member: str, entry_id: int, posted_at: datetime) -> int:
    query = "SELECT ledger.balance_after(%s, %s, %s)"
    return int(fetch_value(connection, query, [member, posted_at, entry_id]))


def shares_of(
    connection: Connection, member: str, withdraw_ids: Sequence[int], limit: int
) -> dict[int, list[Share]]:
    """For each withdraw, its first `limit` allocations in FEFO order."""
    query = """
        SELECT w.id AS withdraw_id, coalesce(d.issued_on, d.business_date) AS granted_on,
               abs(a.amount) AS points
        FROM unnest(%(ids)s::bigint[]) w (id),
        LATERAL (
            SELECT * FROM ledger.all_deposit_withdraw
            WHERE user_id = %(member)s AND withdraw_id = w.id
            ORDER BY expiration_date, deposit_id LIMIT %(limit)s
        ) a
        JOIN ledger.all_deposit d
            ON (d.user_id, d.expiration_date, d.id) = (%(member)s, a.expiration_date, a.deposit_id)
        ORDER BY w.id, a.expiration_date, a.deposit_id
    """
    params = {"member": member, "ids": list(withdraw_ids), "limit": limit}
    shares = fetch_all(connection, Share, query, params)
    return {key: list(group) for key, group in groupby(shares, lambda share: share.withdraw_id)}


def _other_moves(connection: Connection, member: str, withdraw_id: int) -> dict[int, int]:
    """The points of each further move that came with this one."""
    query = f"""
        SELECT w.id, {POINTS.format(member="%(member)s")} FROM ledger.withdraw w
        WHERE w.user_id = %(member)s AND w.part_of_id = %(id)s AND w.id <> %(id)s
            AND w.kind IN ('extension', 'move_back')
    """
    return dict(connection.execute(query, {"member": member, "id": withdraw_id}).fetchall())


def _with_links(
    connection: Connection, view: MemberAsOf, withdraws: Sequence[Withdraw]
) -> list[Withdraw]:
    undos = undos_of(connection, view, [_id_to_undo(withdraw) for withdraw in withdraws])
    cancelled = cancelled_of(connection, view, [one.id for one in withdraws if one.cancelled])
    linked = []
    for withdraw in withdraws:
        undo = undos.get(_id_to_undo(withdraw))
        linked.append(
            replace(
                withdraw,
                cancelled=cancelled.get(withdraw.id, 0),
                undone_by=undo.id if undo else None,
                is_undone=bool(undo and undo.stands),
            )
        )
    return linked


def _id_to_undo(withdraw: Withdraw) -> int:
    return id_to_undo(withdraw.kind, withdraw.id, withdraw.part_of_id)
