"""All that one write added to the three tables, read back by the id that it answered with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection, fetch_all
from webapp.ledger.links import relatives_of

_WITHDRAWS = """
    SELECT user_id AS member, id, kind, amount, coalesce(shortfall, 0) AS shortfall,
           other_user_id AS other_member, undoes_id, caused_by_id
    FROM ledger.withdraw WHERE user_id = ANY(%(members)s) AND
"""
_ENTRY_AND_PARTS = f"{_WITHDRAWS} id = %(id)s UNION {_WITHDRAWS} part_of_id = %(id)s"
# What cancellations paid towards shortfalls. The first condition is that of an index.
_PAYMENTS = f"{_WITHDRAWS} deposit_id IS NOT NULL AND caused_by_id = ANY(%(withdraws)s)"
# An undone cancellation's payments go back before the undo is posted, so they cannot name it.
_PAYMENTS_RETURNED = f"{_WITHDRAWS} undoes_id = ANY(%(withdraws)s) AND part_of_id IS NULL"
_PAYMENT_IDS = "SELECT id FROM ledger.payments_of(%s, %s)"
_DRAWS = """
    SELECT withdraw_id, deposit_id AS grant_id, expiration_date AS expires_on, amount,
           expiration_date < business_date AS had_expired
    FROM ledger.all_deposit_withdraw
    WHERE user_id = ANY(%(members)s) AND withdraw_id = ANY(%(withdraws)s)
"""
_GRANTS = """
    SELECT user_id AS member, id, kind, amount, expiration_date AS expires_on
    FROM ledger.all_deposit
    WHERE user_id = ANY(%(members)s)
        AND (id = %(id)s OR coalesce(caused_by_id, sent_by_id) = ANY(%(withdraws)s))
    ORDER BY expiration_date, id
"""


@dataclass(frozen=True)
class Row:
    member: str
    id: int
    kind: str
    amount: int


@dataclass(frozen=True)
class WithdrawRow(Row):
    shortfall: int
    other_member: str | None
    undoes_id: int | None
    caused_by_id: int | None

    @property
    def pays_shortfall(self) -> bool:
        """Whether it revokes, at once, points that a cancellation has just returned."""
        return self.caused_by_id is not None


@dataclass(frozen=True)
class GrantRow(Row):
    expires_on: date


@dataclass(frozen=True)
class AllocationRow:
    withdraw_id: int
    grant_id: int
    expires_on: date
    # Negative when points go back to the grant.
    amount: int
    had_expired: bool


@dataclass(frozen=True)
class PostedRows:
    # By id.
    withdraws: dict[int, WithdrawRow]
    allocations: Sequence[AllocationRow]
    grants: Sequence[GrantRow]


def rows_posted_with(connection: Connection, member: str, entry_id: int) -> PostedRows:
    """The entry, its parts and what those caused, under any id that merges joined to `member`."""
    call = {"members": relatives_of(connection, member), "id": entry_id}

    def linked(query: str, ids: list[int]) -> list[WithdrawRow]:
        return fetch_all(connection, WithdrawRow, query, call | {"withdraws": ids}) if ids else []

    withdraws = fetch_all(connection, WithdrawRow, _ENTRY_AND_PARTS, call)
    undone_payments = [
        payment_id
        for row in withdraws
        if row.undoes_id and row.kind == "spend"
        for (payment_id,) in connection.execute(_PAYMENT_IDS, [row.member, row.undoes_id])
    ]
    withdraws += linked(_PAYMENTS, _ids(withdraws))
    withdraws += linked(_PAYMENTS_RETURNED, undone_payments)
    wanted = call | {"withdraws": _ids(withdraws)}
    return PostedRows(
        {row.id: row for row in withdraws},
        fetch_all(connection, AllocationRow, _DRAWS, wanted),
        fetch_all(connection, GrantRow, _GRANTS, wanted),
    )


def _ids(withdraws: Sequence[WithdrawRow]) -> list[int]:
    return [row.id for row in withdraws]
