"""Stored corrections: receipts and the approval queue."""

import json
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from enum import StrEnum
from functools import partial
from typing import Any

from psycopg.rows import dict_row
from psycopg.types.json import Jsonb

from webapp.database.connection import Connection, Params, fetch_value
from webapp.formatting import show_count
from webapp.ledger.links import relatives_of
from webapp.ledger.standing import account_ids
from webapp.support.corrections.effects import Correction, Effect, Line, StatusChange
from webapp.support.corrections.kinds import Kind

_RECORDS = """
    SELECT id, user_id AS member, reference, kind, target_id, points, grace_days, expires_on,
           into_user_id AS "into", reason, note, effect, status, requested_by, requested_at,
           decided_by, decided_at, decision_note, entry_id
    FROM office.correction
"""
_TODAY = "ledger.business_date(requested_at) = (SELECT ledger.today())"


class Status(StrEnum):
    WAITING = "waiting"
    POSTED = "posted"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Record:
    id: int
    correction: Correction
    effect: Effect
    status: Status
    requested_by: str
    requested_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    decision_note: str | None
    entry_id: int | None

    @property
    def title(self) -> str:
        """As in "Revocation of 100 points", or "Freeze"."""
        label, points = self.correction.kind.label, self.effect.points
        if self.effect.status:
            label = self.effect.status.kind.capitalize()
        elif self.correction.kind is Kind.EXTEND_ALL:
            return f"Extension of {show_count(points)}"
        return f"{label} of {show_count(points)}" if points else label


def find_record(connection: Connection, record_id: int) -> Record | None:
    return next(iter(_select(connection, "WHERE id = %s", [record_id])), None)


def find_by_reference(connection: Connection, correction: Correction) -> Record | None:
    where = "WHERE user_id = %s AND kind = %s AND reference = %s"
    params = [correction.member, correction.kind.value, correction.reference]
    return next(iter(_select(connection, where, params)), None)


def receipt_of(connection: Connection, member: str, entry_id: int) -> Record | None:
    """It may have been asked for under another of the ids that merges have joined."""
    params = [relatives_of(connection, member), entry_id]
    return next(
        iter(_select(connection, "WHERE user_id = ANY(%s) AND entry_id = %s", params)), None
    )


def waiting_for(connection: Connection, member: str) -> list[Record]:
    """Under any id of the member's account, and merges into it."""
    clauses = """
        WHERE status = 'waiting' AND (user_id = ANY(%(ids)s) OR into_user_id = ANY(%(ids)s))
        ORDER BY id
    """
    return _select(connection, clauses, {"ids": account_ids(connection, member)})


def todays_for(connection: Connection, member: str, limit: int) -> list[Record]:
    """A member's latest corrections of today that were posted or still wait."""
    clauses = f"""
        WHERE user_id = ANY(%s) AND status IN ('posted', 'waiting') AND {_TODAY}
        ORDER BY id DESC LIMIT %s
    """
    return _select(connection, clauses, [account_ids(connection, member), limit])


def count_corrections(connection: Connection, member: str) -> int:
    """A number that grows with every correction to a member, by staff or through the API."""
    queries = (
        "SELECT count(*) FROM office.correction WHERE user_id = ANY(%s)",
        "SELECT count(*) FROM ledger.withdraw WHERE user_id = ANY(%s) AND reverses_id IS NOT NULL",
        "SELECT count(*) FROM ledger.withdraw WHERE user_id = ANY(%s) AND deposit_id IS NOT NULL",
    )
    ids = relatives_of(connection, member)
    return sum(fetch_value(connection, query, [ids]) for query in queries)


def waiting(connection: Connection, limit: int) -> list[Record]:
    """The queue, oldest first."""
    return _select(connection, "WHERE status = 'waiting' ORDER BY id LIMIT %s", [limit])


def count_waiting(connection: Connection, not_by: str | None = None) -> int:
    query = """
        SELECT count(*) FROM office.correction
        WHERE status = 'waiting' AND requested_by IS DISTINCT FROM %s
    """
    return int(fetch_value(connection, query, [not_by]))


def decided_for(connection: Connection, actor: str, since: datetime, limit: int) -> list[Record]:
    clauses = """
        WHERE requested_by = %s AND decided_at > %s AND status <> 'withdrawn'
        ORDER BY decided_at, id LIMIT %s
    """
    return _select(connection, clauses, [actor, since, limit])


def latest_decided(connection: Connection, limit: int) -> list[Record]:
    return _select(
        connection,
        "WHERE decided_at IS NOT NULL ORDER BY decided_at DESC, id DESC LIMIT %s",
        [limit],
    )


def latest_by(connection: Connection, actor: str, limit: int) -> list[Record]:
    return _select(connection, "WHERE requested_by = %s ORDER BY id DESC LIMIT %s", [actor, limit])


def add_record(
    connection: Connection, correction: Correction, effect: Effect, actor: str, entry_id: int | None
) -> int:
    """With no entry, it joins the queue."""
    query = """
        INSERT INTO office.correction (
            user_id, reference, kind, target_id, points, grace_days, expires_on, reason, note,
            effect, status, requested_by, requested_at, entry_id, into_user_id
        ) VALUES (
            %(member)s, %(reference)s, %(kind)s, %(target_id)s, %(points)s, %(grace_days)s,
            %(expires_on)s, %(reason)s, %(note)s, %(effect)s, %(status)s, %(actor)s, ledger.clock(),
            %(entry_id)s, %(into)s
        ) RETURNING id
    """
    status = Status.POSTED if entry_id else Status.WAITING
    rest = {"effect": _stored(effect), "status": status, "actor": actor, "entry_id": entry_id}
    return int(fetch_value(connection, query, asdict(correction) | rest))


def save_decision(connection: Connection, decided: Record) -> None:
    connection.execute(
        "UPDATE office.correction SET status = %s, effect = %s, entry_id = %s, decided_by = %s,"
        " decision_note = %s, decided_at = ledger.clock() WHERE id = %s",
        [
            decided.status,
            _stored(decided.effect),
            decided.entry_id,
            decided.decided_by,
            decided.decision_note,
            decided.id,
        ],
    )


def _select(connection: Connection, clauses: str, params: Params) -> list[Record]:
    with connection.cursor(row_factory=dict_row) as cursor:
        return [_record(row) for row in cursor.execute(f"{_RECORDS} {clauses}", params)]


def _record(row: dict[str, Any]) -> Record:
    row |= {"kind": Kind(row["kind"]), "status": Status(row["status"])}
    correction = Correction(**{field.name: row.pop(field.name) for field in fields(Correction)})
    stored = row.pop("effect")
    lines = [
        Line(**line | {"expires_on": date.fromisoformat(line["expires_on"])})
        for line in stored["lines"]
    ]
    status = StatusChange(**stored["status"]) if stored.get("status") else None
    effect = Effect(**stored | {"lines": lines, "status": status})
    return Record(correction=correction, effect=effect, **row)


def _stored(effect: Effect) -> Jsonb:
    return Jsonb(asdict(effect), dumps=partial(json.dumps, default=date.isoformat))
