"""Rebuilding the cached remainders and balances from the three tables."""

from webapp.database.connection import Connection


def rebuild_caches(connection: Connection) -> int:
    """Rebuild one member at a time, so that writes go on meanwhile. Returns how many."""
    members = connection.execute("SELECT user_id FROM ledger.member ORDER BY user_id").fetchall()
    for member in members:
        connection.execute("SELECT ledger.rebuild_caches(%s)", member)
    return len(members)
