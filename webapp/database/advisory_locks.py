"""The keys of Pointbook's advisory locks.

A key never changes, so that two releases exclude each other during an upgrade. Three kinds of lock
have no fixed key: a member's is the hash of their id, a rate limit's is the hash of its counter,
and the test of DIRECT_DATABASE_URL uses a random one.
"""

from webapp.database.connection import Connection, fetch_value

# Locks with one key, each "POINT" and a number.
MIGRATION = 0x504F494E5401
STAFF_ACCOUNTS = 0x504F494E5403
IMPORT = 0x504F494E5405
MONTH_CLOSE = 0x504F494E5410
ADVANCE_TOTALS = 0x504F494E5411
RECOUNT_BALANCES = 0x504F494E5412
CLUSTER_IDS = 0x504F494E5420  # Taken by sql/cluster/2_ids.sql.

# The first of two keys. The second is a job's id, as jobs.py describes.
BULK_JOB = 0x5042424A
CHECK_RUN = 0x50424348
CLOSE_RUN = 0x5042434C
UPLOAD_TASK = 0x50425550


def try_lock(connection: Connection, key: int) -> bool:
    """Take the lock until the session ends. False if another session has it."""
    return bool(fetch_value(connection, "SELECT pg_try_advisory_lock(%s)", [key]))
