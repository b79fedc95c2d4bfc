"""Ledger writes. Each is one call of a SQL function, and the rules are there, not here.

Every one takes `actor` (who is posting), and an optional `reference` that makes a retry safe.
Those that an import can post take `at`, a past time that only an import may give.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from psycopg.rows import dict_row

from webapp.database.connection import Connection, fetch_value, opened_on_cluster
from webapp.ledger.cluster import call_on_coordinator, call_on_members_node
from webapp.ledger.members import trim_member_id
from webapp.ledger.refusals import RefusalError, require_storable, translating_refusals

_LARGEST_ID = 2**63 - 1
# PostgreSQL fails on a number with more digits after the point, before any function sees it.
_LONGEST_NUMERIC = 16383


@dataclass(frozen=True)
class CheckedActor:
    """SQL that names the actor or refuses them. It runs in the write's own statement, before it."""

    expression: str
    params: Mapping[str, object]


@dataclass(frozen=True)
class Allocation:
    grant_id: int
    expires_on: date
    points: int


@dataclass(frozen=True)
class Return(Allocation):
    """Points given back to one grant. Those revoked at once or lapsed do not reach the balance."""

    revoked: int
    lapsed: int


@dataclass(frozen=True)
class Posted:
    id: int
    replayed: bool
    balance: int


@dataclass(frozen=True)
class Granted(Posted):
    expires_on: date


@dataclass(frozen=True)
class Spent(Posted):
    allocations: list[Allocation]


@dataclass(frozen=True)
class Cancelled(Posted):
    returns: list[Return]
    grace_grant_id: int | None
    grace_expires_on: date | None

    @property
    def returned(self) -> int:
        return sum(part.points for part in self.returns)

    @property
    def lapsed(self) -> int:
        return sum(part.lapsed for part in self.returns)

    @property
    def revoked(self) -> int:
        return sum(part.revoked for part in self.returns)


@dataclass(frozen=True)
class Revoked(Posted):
    revoked: int
    shortfall: int
    allocations: list[Allocation]


@dataclass(frozen=True)
class Extended(Posted):
    points: int
    new_grant_id: int


@dataclass(frozen=True)
class ExtendedAll:
    # None if every grant already lasted that long, and nothing was posted.
    id: int | None
    replayed: bool
    balance: int
    points: int


@dataclass(frozen=True)
class Undone(Posted):
    # What it returned, spent, asked back, gave back or moved.
    points: int


@dataclass(frozen=True)
class Merged(Posted):
    """The balance is the survivor's."""

    points: int


def grant(
    connection: Connection,
    member: str,
    points: int,
    *,
    actor: str | CheckedActor,
    expires_on: date | None = None,
    category: str | None = None,
    reference: str | None = None,
    reason: str | None = None,
    note: str | None = None,
    at: datetime | None = None,
) -> Granted:
    """Give points that last until `expires_on`, or the default. A first grant makes the member."""
    common = _common(member, actor, reference, reason, note, at)
    row = _call(
        connection, "grant_points", common, points=points, expires_on=expires_on, category=category
    )
    return Granted(**row)


def spend(
    connection: Connection,
    member: str,
    points: int,
    *,
    actor: str | CheckedActor,
    reference: str | None = None,
    reason: str | None = None,
    note: str | None = None,
    at: datetime | None = None,
) -> Spent:
    """Spend points, drawing first on what expires first."""
    common = _common(member, actor, reference, reason, note, at)
    row = _call(connection, "spend", common, points=points)
    row["allocations"] = [Allocation(**_dated(part)) for part in row["allocations"]]
    return Spent(**row)


def cancel(
    connection: Connection,
    member: str,
    spend_id: int,
    *,
    actor: str | CheckedActor,
    reason: str,
    points: int | None = None,
    grace_days: int | None = None,
    reference: str | None = None,
    note: str | None = None,
    at: datetime | None = None,
) -> Cancelled:
    """Reverse `points` of a spend, or all that is left of it."""
    _require_id("spend", spend_id)
    common = _common(member, actor, reference, reason, note, at)
    row = _call(
        connection, "cancel", common, spend_id=spend_id, points=points, grace_days=grace_days
    )
    row["returns"] = [Return(**_dated(part)) for part in row["returns"]]
    return Cancelled(**row)


def revoke(
    connection: Connection,
    member: str,
    grant_id: int,
    *,
    actor: str | CheckedActor,
    reason: str,
    points: int | None = None,
    reference: str | None = None,
    note: str | None = None,
    at: datetime | None = None,
) -> Revoked:
    """Take back `points` of a grant, or all of it. What was spent becomes its shortfall."""
    _require_id("grant", grant_id)
    common = _common(member, actor, reference, reason, note, at)
    row = _call(connection, "revoke", common, grant_id=grant_id, points=points)
    row["allocations"] = [Allocation(**_dated(part)) for part in row["allocations"]]
    return Revoked(**row)


def extend(
    connection: Connection,
    member: str,
    grant_id: int,
    expires_on: date,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
    at: datetime | None = None,
) -> Extended:
    """Move what is left of a grant to a linked grant that lasts until `expires_on`."""
    _require_id("grant", grant_id)
    common = _common(member, actor, reference, reason, note, at)
    return Extended(**_call(connection, "extend", common, grant_id=grant_id, expires_on=expires_on))


def shorten(
    connection: Connection,
    member: str,
    grant_id: int,
    expires_on: date,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Extended:
    """Move what is left of a valid grant to an earlier date, today at the earliest."""
    _require_id("grant", grant_id)
    common = _common(member, actor, reference, reason, note)
    row = _call(connection, "shorten", common, grant_id=grant_id, expires_on=expires_on)
    return Extended(**row)


def restore(
    connection: Connection,
    member: str,
    grant_id: int,
    expires_on: date,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Extended:
    """Move the points that expired unspent in a grant to a new date."""
    _require_id("grant", grant_id)
    common = _common(member, actor, reference, reason, note)
    row = _call(connection, "restore", common, grant_id=grant_id, expires_on=expires_on)
    return Extended(**row)


def extend_all(
    connection: Connection,
    member: str,
    expires_on: date,
    *,
    actor: str | CheckedActor,
    reason: str | None = None,
    reference: str | None = None,
    note: str | None = None,
) -> ExtendedAll:
    """Extend each of the member's valid grants that ends before `expires_on`."""
    common = _common(member, actor, reference, reason, note)
    return ExtendedAll(**_call(connection, "extend_all", common, expires_on=expires_on))


def undo(
    connection: Connection,
    member: str,
    entry_id: int,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Undone:
    """Take back an entry with a new one. Refused if later entries keep that from being exact."""
    _require_id("entry", entry_id)
    common = _common(member, actor, reference, reason, note)
    return Undone(**_call(connection, "undo", common, entry_id=entry_id))


def merge(
    connection: Connection,
    member: str,
    into: str,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Merged:
    """Move the member's valid points to `into`, and make their id an alias of that one."""
    require_storable("member id", into)
    common = _common(member, actor, reference, reason, note)
    return Merged(**_call(connection, "merge", common, into=into))


def freeze(
    connection: Connection,
    member: str,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Posted:
    """Refuse the member's new spends. Everything else goes on."""
    common = _common(member, actor, reference, reason, note)
    return Posted(**_call(connection, "freeze_member", common))


def unfreeze(
    connection: Connection,
    member: str,
    *,
    actor: str | CheckedActor,
    reason: str,
    reference: str | None = None,
    note: str | None = None,
) -> Posted:
    common = _common(member, actor, reference, reason, note)
    return Posted(**_call(connection, "unfreeze_member", common))


def _common(
    member: str,
    actor: str | CheckedActor,
    reference: str | None,
    reason: str | None,
    note: str | None,
    at: datetime | None = None,
) -> dict[str, object]:
    require_storable("member id", member)
    if at is not None and at.utcoffset() is None:
        raise RefusalError("invalid_time", "An entry's time needs a time zone.")
    return {
        "user": member,
        "actor": actor,
        "reference": reference and reference.strip(),
        "reason": reason,
        "note": note,
    } | ({} if at is None else {"at": at})


def _call(
    connection: Connection, function: str, common: dict[str, object], **particular: object
) -> dict[str, Any]:
    arguments = common | particular
    for name, value in arguments.items():
        if isinstance(value, str):
            require_storable(name, value)
        elif name in ("points", "grace_days") and isinstance(value, int | float | Decimal):
            arguments[name] = _numeric(value)
    if opened_on_cluster(connection):
        return _call_on_cluster(connection, function, arguments)
    actor = arguments.pop("actor")
    if not isinstance(actor, CheckedActor):
        actor = CheckedActor("%(actor)s", {"actor": actor})
    query = _statement(function, tuple(arguments), actor.expression)
    with translating_refusals(), connection.cursor(row_factory=dict_row) as cursor:
        return cursor.execute(query, {**arguments, **actor.params}).fetchall()[0]


def _call_on_cluster(
    connection: Connection, function: str, arguments: dict[str, object]
) -> dict[str, Any]:
    with translating_refusals():
        # What the actor is checked against is on the coordinator.
        if isinstance(actor := arguments["actor"], CheckedActor):
            arguments["actor"] = fetch_value(connection, f"SELECT {actor.expression}", actor.params)
        member = trim_member_id(str(arguments.pop("user")))
        if function == "merge":
            return call_on_coordinator(connection, function, member, **arguments)
        return call_on_members_node(connection, function, member, **arguments)


@cache
def _statement(function: str, names: tuple[str, ...], actor: str) -> str:
    """One text for each operation, which psycopg prepares once a connection has sent it often."""
    arguments = ", ".join(f"p_{name} => %({name})s" for name in names)
    return f"SELECT * FROM ledger.{function}({arguments}, p_actor => {actor})"


def _numeric(value: float | Decimal) -> Decimal:
    """The number in a form that reaches the ledger, which then says what is wrong with it."""
    number = Decimal(repr(value) if isinstance(value, float) else value)
    _, digits, exponent = number.as_tuple()
    fits = isinstance(exponent, str) or len(digits) + abs(exponent) <= _LONGEST_NUMERIC
    return number if fits else Decimal("NaN")


def _require_id(kind: str, entry_id: int) -> None:
    if not 0 < entry_id <= _LARGEST_ID:
        raise RefusalError(f"unknown_{kind}", f"This member has no {kind} with that number.")


def _dated(allocation: dict[str, Any]) -> dict[str, Any]:
    return allocation | {"expires_on": date.fromisoformat(allocation["expires_on"])}
