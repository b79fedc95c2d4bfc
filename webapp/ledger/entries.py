"""Entries for the API: by reference, or as a member's history.

Pagination is by keyset: `place` is a row's key, so entries that arrive meanwhile shift nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import groupby

from webapp.database.connection import Connection, fetch_all
from webapp.ledger import links, references, settings
from webapp.ledger.kinds import kind_named
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.standing import account_ids
from webapp.ledger.withdraws import POINTS

# `{where}` may name user_id, id and reference.
_ENTRIES = f"""
    SELECT * FROM (
        SELECT user_id AS member, id, kind::text, amount AS points, business_date AS day,
               created_at AS posted_at, reference, actor, reason, note,
               expiration_date AS expires_on, category::text, NULL::bigint AS spend_id,
               NULL::bigint AS grant_id, NULL::bigint AS new_grant_id, NULL::bigint AS cancelled,
               NULL::bigint AS undoes_id, NULL::bigint AS part_of_id, other_user_id AS other_member
        FROM ledger.all_deposit WHERE {{where}}
        UNION ALL
        SELECT user_id, id, kind::text, {POINTS.format(member="w.user_id")}, business_date,
               created_at, reference, actor, reason, note, NULL, NULL, reverses_id, deposit_id,
               CASE WHEN ledger.report_line(kind) IS NULL OR grace_days IS NOT NULL THEN (
                   SELECT d.id FROM ledger.all_deposit d
                   WHERE d.user_id = w.user_id AND d.caused_by_id = w.id
               ) END,
               CASE WHEN kind = 'spend' THEN (
                   SELECT coalesce(-sum(c.amount), 0)::bigint FROM ledger.withdraw c
                   WHERE c.user_id = w.user_id AND c.reverses_id = w.id
               ) END,
               undoes_id, nullif(part_of_id, id), other_user_id
        FROM ledger.withdraw w WHERE {{where}}
    ) entries
    ORDER BY member, id LIMIT %(limit)s
"""

# An expiry is the last line of its day, and is found by that day: an import can make it vanish.
_HISTORY = """
    WITH lines AS (SELECT * FROM ledger.history(%(member)s, %(today)s, %(today)s))
    SELECT kind, day, entry_id, points, balance FROM lines
    WHERE CASE
        WHEN %(kind)s::text IS NULL THEN true
        WHEN %(kind)s = 'expiry' THEN (day, kind = 'expiry') < (%(day)s::date, true)
        ELSE line < (SELECT line FROM lines WHERE kind = %(kind)s AND entry_id = %(entry_id)s)
    END
    ORDER BY line DESC LIMIT %(limit)s
"""


@dataclass(frozen=True)
class Entry:
    member: str
    id: int
    kind: str
    points: int
    day: date
    posted_at: datetime
    reference: str | None
    actor: str
    reason: str | None
    note: str | None
    expires_on: date | None
    category: str | None
    spend_id: int | None
    grant_id: int | None
    new_grant_id: int | None
    cancelled: int | None
    undoes_id: int | None = None
    part_of_id: int | None = None
    other_member: str | None = None
    undone_by: int | None = None

    def __post_init__(self) -> None:
        # `points` has no sign, so a program could not tell what an unknown kind had done.
        kind_named(self.kind)

    @property
    def visible_reference(self) -> str | None:
        return references.visible_reference(self.reference)

    @property
    def place(self) -> tuple[str, int]:
        return self.member, self.id


@dataclass(frozen=True)
class Change:
    """A line of a history. An expiry has no entry, and a lapse has its cancellation's."""

    kind: str
    day: date
    points: int
    balance: int
    entry: Entry | None

    @property
    def place(self) -> tuple[str, date, int]:
        return self.kind, self.day, self.entry.id if self.entry else 0


def entries_with_reference(
    connection: Connection,
    reference: str,
    *,
    member: str | None,
    after: tuple[str, int] | None,
    limit: int,
) -> list[Entry]:
    """Everyone's, or those of one member and the ids merged with it. In order of member and id."""
    where = "reference = %(reference)s AND (user_id, id) > (%(last_member)s, %(last_id)s)"
    if member is None:
        # The only index across members is the one that search uses.
        where += f" AND {references.IS_SEARCHABLE}"
        where += " AND ledger.reference_key(reference) = ledger.reference_key(%(reference)s)"
    else:
        where += " AND user_id = ANY(%(members)s)"
    last_member, last_id = after or ("", 0)
    members = None if member is None else account_ids(connection, member)
    params = {"reference": reference, "members": members, "limit": limit}
    return _fetch(connection, where, params | {"last_member": last_member, "last_id": last_id})


def changes_of(
    connection: Connection, member: str, *, after: tuple[str, date, int] | None, limit: int
) -> list[Change]:
    """All that changed a member's balance, newest first."""
    place = dict(zip(("kind", "day", "entry_id"), after or (None, None, None), strict=True))
    params = {"member": member, "today": settings.today(connection), "limit": limit}
    lines = connection.execute(_HISTORY, params | place).fetchall()
    where = "user_id = %(member)s AND id = ANY(%(ids)s::bigint[])"
    ids = [entry_id for _, _, entry_id, _, _ in lines if entry_id]
    entries = {e.id: e for e in _fetch(connection, where, params | {"ids": ids})}
    return [
        Change(kind, day, points, balance, entries.get(entry_id))
        for kind, day, entry_id, points, balance in lines
    ]


def _fetch(connection: Connection, where: str, params: Mapping[str, object]) -> list[Entry]:
    found = fetch_all(connection, Entry, _ENTRIES.format(where=where), params)
    today = settings.today(connection)
    linked = []
    for member, group in groupby(found, lambda entry: entry.member):
        view = MemberAsOf(member, today, today)
        targets = {one: links.id_to_undo(one.kind, one.id, one.part_of_id) for one in group}
        undos = links.undos_of(connection, view, targets.values())
        spend_ids = [one.id for one in targets if one.cancelled]
        cancelled = links.cancelled_of(connection, view, spend_ids)
        linked += [
            replace(
                entry,
                cancelled=cancelled.get(entry.id, entry.cancelled),
                undone_by=undos[target].id if target in undos else None,
            )
            for entry, target in targets.items()
        ]
    return linked
