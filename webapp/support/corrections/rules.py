"""Whose rules a correction follows: its permission, its token scope and its need for approval."""

from webapp.database.connection import Connection, fetch_value
from webapp.ledger.members import get_member
from webapp.ledger.refusals import RefusalError
from webapp.ledger.standing import holder_of
from webapp.support.corrections.kinds import Definition, Kind

# Otherwise whoever may undo a spend could also split two members, or join them again.
_UNDONE_LIKE = {
    "merge": Kind.MERGE,
    "unmerge": Kind.MERGE,
    "freeze": Kind.UNFREEZE,
    "unfreeze": Kind.FREEZE,
}


def rules_for_undoing(entry_kind: str) -> Definition:
    return _UNDONE_LIKE.get(entry_kind, Kind.UNDO).definition


def rules_for(connection: Connection, kind: Kind, member: str, entry_id: int | None) -> Definition:
    """Those of its kind, except that an undo's depend on the entry, which has to be there."""
    if kind is not Kind.UNDO:
        return kind.definition
    if not (holder := holder_of(connection, get_member(connection, member).id, entry_id or 0)):
        raise RefusalError("unknown_entry", "This member has no entry with that number.")
    query = "SELECT kind FROM ledger.withdraw WHERE user_id = %s AND id = %s"
    return rules_for_undoing(fetch_value(connection, query, [holder, entry_id]) or "grant")
