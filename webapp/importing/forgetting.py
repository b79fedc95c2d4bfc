"""Forgetting what an import took once it is undone, so that its mended file can be imported.

Call these in the transaction that undoes the entries. They wait for an import that is under way,
and hold off the next, so that no file is compared with rows that are about to go.
"""

from collections.abc import Sequence

from webapp.database import advisory_locks
from webapp.database.connection import Connection

# The + 0 keeps the planner to the member's index. The import's would be read whole for each member.
_FORGET_MEMBER = """
    DELETE FROM office.imported_row
    WHERE run_id + 0 = %(run)s
        AND (user_id = %(member)s AND posted_to IS NULL OR posted_to = %(member)s)
"""
_FORGET_ALL_BUT = """
    DELETE FROM office.imported_row
    WHERE run_id = %s AND coalesce(posted_to, user_id) <> ALL (%s::text[])
"""
# The answers that were given for its files, such as a scale, may be the very mistake.
_FORGET_FILES = """
    WITH undone AS (
        UPDATE office.import_run SET undone_at = clock_timestamp()
        WHERE id = %s AND undone_at IS NULL RETURNING id
    )
    DELETE FROM office.import_answers WHERE coalesce(changed_in, run_id) IN (SELECT id FROM undone)
"""


def forget_member(connection: Connection, run_id: int, member: str) -> None:
    _forget_files(connection, run_id)
    connection.execute(_FORGET_MEMBER, {"run": run_id, "member": member})


def forget_all_but(connection: Connection, run_id: int, members: Sequence[str]) -> None:
    _forget_files(connection, run_id)
    connection.execute(_FORGET_ALL_BUT, [run_id, list(members)])
    # This may be a second undo, for the members whom the first could not take.
    query = "UPDATE office.import_run SET undone_at = clock_timestamp() WHERE id = %s"
    connection.execute(query, [run_id])


def _forget_files(connection: Connection, run_id: int) -> None:
    connection.execute("SELECT pg_advisory_xact_lock_shared(%s)", [advisory_locks.IMPORT])
    connection.execute(_FORGET_FILES, [run_id])
