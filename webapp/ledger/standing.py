"""A member's standing: the ids that merges have joined to theirs, and any freeze."""

from dataclasses import dataclass
from datetime import datetime

from webapp.database.connection import Connection, fetch_one, fetch_value


@dataclass(frozen=True)
class StatusEntry:
    """The entry that merged or froze a member."""

    id: int
    posted_at: datetime
    actor: str
    reason: str | None
    note: str | None


@dataclass(frozen=True)
class Standing:
    # Where the member's writes go: their own id, unless it has been merged.
    survivor: str
    # The ids that have been merged into the survivor.
    aliases: list[str]
    merge: StatusEntry | None
    # The survivor's.
    freeze: StatusEntry | None


_ENTRY = "SELECT id, created_at AS posted_at, actor, reason, note FROM"


def standing_of(connection: Connection, member: str) -> Standing:
    survivor, *aliases = account_ids(connection, member)
    merge = f"{_ENTRY} ledger.latest_merge(%s, 'infinity', 0) WHERE kind = 'merge'"
    freeze = f"{_ENTRY} ledger.latest_freeze(%s) WHERE kind = 'freeze'"
    return Standing(
        survivor,
        aliases,
        None if survivor == member else fetch_one(connection, StatusEntry, merge, [member]),
        fetch_one(connection, StatusEntry, freeze, [survivor]),
    )


def account_ids(connection: Connection, member: str) -> list[str]:
    """The member's survivor, and then all its aliases."""
    return list(fetch_value(connection, "SELECT ledger.account_ids(%s)", [member]))


def holder_of(connection: Connection, member: str, entry_id: int) -> str | None:
    """Whose entry it is, among all ids that merges have ever joined to the member's."""
    if not 0 < entry_id < 2**63:
        return None
    query = "SELECT ledger.holder_of(ledger.relatives_of(%s), %s)"
    holder: str | None = fetch_value(connection, query, [member, entry_id])
    return holder
