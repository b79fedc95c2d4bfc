"""Members: their details, and lists of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from webapp.database.connection import (
    Connection,
    fetch_all,
    fetch_one,
    fetch_value,
    opened_on_cluster,
)
from webapp.ledger.cluster import call_on_members_node
from webapp.ledger.refusals import require_storable, translating_refusals, unknown_member

PADDING = " \t\r\n\u00a0\u200b\u3000\ufeff"

# A list that gave a merged id its survivor's balance would show those points twice.
LISTED_COLUMNS = """
    user_id AS id, name, email, merged_into,
    CASE WHEN merged_into IS NULL THEN ledger.balance(user_id) ELSE 0 END AS balance
"""
_LISTED = f"SELECT {LISTED_COLUMNS} FROM ledger.member"


@dataclass(frozen=True)
class Member:
    id: str
    name: str | None
    email: str | None
    # Lists of members do not read these two. A reading is how the name is said, such as its kana.
    phone: str | None = field(default=None, kw_only=True)
    reading: str | None = field(default=None, kw_only=True)
    merged_into: str | None = field(default=None, kw_only=True)

    @property
    def label(self) -> str:
        return self.name or f"Member {self.id}"


@dataclass(frozen=True)
class Listed(Member):
    balance: int


def trim_member_id(text: str) -> str:
    """The id as the ledger stores it. A test holds this equal to SQL's `ledger.trimmed_id`."""
    return text.strip(PADDING)


def get_member(connection: Connection, member: str) -> Member:
    require_storable("member id", member)
    query = """
        SELECT user_id AS id, name, email, phone, reading, merged_into
        FROM ledger.member WHERE user_id = %s
    """
    found = fetch_one(connection, Member, query, [trim_member_id(member)])
    if found is None:
        raise unknown_member(member)
    return found


def last_entry_at(connection: Connection, member: str) -> datetime | None:
    query = "SELECT last_entry_at FROM ledger.member WHERE user_id = %s"
    moment: datetime | None = fetch_value(connection, query, [member])
    return moment


def lock_member(connection: Connection, member: str) -> None:
    """Hold off the member's other writes until this transaction ends."""
    require_storable("member id", member)
    with translating_refusals():
        if opened_on_cluster(connection):
            call_on_members_node(connection, "lock_member", trim_member_id(member))
        else:
            connection.execute("SELECT ledger.lock_member(%s)", [member])


def lock_members(connection: Connection, members: Sequence[str]) -> None:
    """The same for several. Locking them one by one could deadlock."""
    for member in members:
        require_storable("member id", member)
    with translating_refusals():
        connection.execute("SELECT ledger.lock_members(%s)", [list(members)])


def members_with_ids(connection: Connection, ids: Sequence[str]) -> list[Listed]:
    """In the order given."""
    query = f"{_LISTED} WHERE user_id = ANY(%(ids)s) ORDER BY array_position(%(ids)s, user_id)"
    return fetch_all(connection, Listed, query, {"ids": list(ids)})


def members_after(connection: Connection, member: str, limit: int) -> list[Listed]:
    """The next members in the order of their ids."""
    require_storable("member id", member)
    query = f"{_LISTED} WHERE user_id > %s ORDER BY user_id LIMIT %s"
    return fetch_all(connection, Listed, query, [member, limit])
