"""Links between entries: undos, cancellations, shortfalls, and the entries that others name.

After a merge the linked entry can be a relative's, and so on another shard. These are therefore
looked up for a page of entries at a time, and never joined.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.ledger.member_as_of import MemberAsOf

_LINKED_WITHDRAWS = """
    SELECT user_id AS member, id, kind::text, created_at AS posted_at, business_date AS day,
           reference, undoes_id, NULL::date AS expires_on
    FROM ledger.withdraw WHERE user_id = ANY(%(relatives)s)
"""


@dataclass(frozen=True)
class LinkedEntry:
    """Enough of an entry to name it and link to it."""

    member: str
    id: int
    kind: str
    posted_at: datetime
    # For points that have been another member's, the day of their original grant.
    day: date
    reference: str | None
    undoes_id: int | None
    expires_on: date | None


@dataclass(frozen=True)
class Undo:
    # The entry that the undo answered with.
    id: int
    day: date
    # False while the undo is itself undone.
    stands: bool


def relatives_of(connection: Connection, member: str) -> list[str]:
    """The member's id, with all that merges have ever joined to it."""
    return list(fetch_value(connection, "SELECT ledger.relatives_of(%s)", [member]))


def undos_of(connection: Connection, view: MemberAsOf, ids: Collection[int]) -> dict[int, Undo]:
    """The undo of each of those entries that had one."""
    query = """
        SELECT undoes_id, id, coalesce(part_of_id, id), business_date FROM ledger.withdraw
        WHERE user_id = ANY(%(relatives)s) AND undoes_id = ANY(%(ids)s::bigint[])
            AND business_date <= %(as_of)s
    """
    relatives = relatives_of(connection, view.member)
    rounds = []
    wanted = list(ids)
    while wanted:
        rows = connection.execute(query, view.params(relatives=relatives, ids=wanted)).fetchall()
        rounds.append(rows)
        wanted = [row_id for _, row_id, _, _ in rows]
    undos: dict[int, Undo] = {}
    for rows in reversed(rounds):
        for undone_id, row_id, call_id, day in rows:
            is_undone = row_id in undos and undos[row_id].stands
            undos[undone_id] = Undo(call_id, day, stands=not is_undone)
    return {entry_id: undos[entry_id] for entry_id in ids if entry_id in undos}


def cancelled_of(
    connection: Connection, view: MemberAsOf, spend_ids: Collection[int]
) -> dict[int, int]:
    """How much of each spend stood cancelled. A cancellation that was undone does not count."""
    query = """
        SELECT spend_id, coalesce(-sum(w.amount) FILTER (WHERE w.id <> spend_id), 0)::bigint
        FROM unnest(%(ids)s::bigint[]) spend_id, ledger.spend_and_refunds(%(member)s, spend_id) w
        WHERE w.business_date <= %(as_of)s GROUP BY spend_id
    """
    if not spend_ids:
        return {}
    return dict(connection.execute(query, view.params(ids=list(set(spend_ids)))).fetchall())


def shortfalls_of(
    connection: Connection, view: MemberAsOf, grant_ids: Collection[int]
) -> dict[int, int]:
    """What each original grant still owed, if it had been revoked."""
    query = """
        SELECT deposit_id, sum(shortfall)::bigint FROM ledger.withdraw
        WHERE user_id = ANY(%(relatives)s) AND deposit_id = ANY(%(ids)s::bigint[])
            AND shortfall IS NOT NULL AND business_date <= %(as_of)s
        GROUP BY deposit_id
    """
    params = view.params(relatives=relatives_of(connection, view.member), ids=list(grant_ids))
    return dict(connection.execute(query, params).fetchall())


def linked_entries(
    connection: Connection, member: str, ids: Collection[int]
) -> dict[int, LinkedEntry]:
    """Those entries of the member or of a relative."""
    query = f"""
        {_LINKED_WITHDRAWS} AND id = ANY(%(ids)s::bigint[])
        UNION ALL
        SELECT user_id, id, kind::text, created_at, coalesce(issued_on, business_date), reference,
               NULL, expiration_date
        FROM ledger.all_deposit WHERE user_id = ANY(%(relatives)s) AND id = ANY(%(ids)s::bigint[])
    """
    if not ids:
        return {}
    params = {"relatives": relatives_of(connection, member), "ids": list(ids)}
    return {entry.id: entry for entry in fetch_all(connection, LinkedEntry, query, params)}


def calls_at(
    connection: Connection, member: str, instants: Collection[datetime]
) -> list[LinkedEntry]:
    """The withdraws that calls answered with at those instants, among all relatives, in order."""
    query = f"""
        {_LINKED_WITHDRAWS} AND created_at = ANY(%(instants)s)
            AND coalesce(part_of_id, caused_by_id, id) = id
            AND kind <> ALL (ledger.withdraw_kinds_on('transferred'))
        ORDER BY id
    """
    if not instants:
        return []
    params = {"relatives": relatives_of(connection, member), "instants": list(instants)}
    return fetch_all(connection, LinkedEntry, query, params)


def id_to_undo(kind: str, entry_id: int, part_of_id: int | None) -> int:
    """A survivor's row of a merge or an unmerge stands for the other member's."""
    return part_of_id if part_of_id and kind in ("merge", "unmerge") else entry_id
