"""Rebuilding the cached remainders, balances and totals from the three tables."""

from webapp.database.connection import Connection
from webapp.totals.upkeep import rebuild_totals


def rebuild_caches(connection: Connection) -> int:
    """Rebuild one member at a time, so that writes go on meanwhile. Returns how many."""
    members = connection.execute("SELECT user_id FROM ledger.member ORDER BY user_id").fetchall()
    for member in members:
        connection.execute("SELECT ledger.rebuild_caches(%s)", member)
    rebuild_totals(connection)
    return len(members)
