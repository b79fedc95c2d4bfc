"""Removing a member's personal details from the free text that bulk jobs keep."""

from webapp.bulk.items import streamed
from webapp.database.connection import Connection
from webapp.ledger.members import Member
from webapp.ledger.mentions import ERASED, may_mention, redact_details

_LINES = """
    SELECT job_id, number, written FROM office.bulk_item
    WHERE problem IS NOT NULL AND written <> %s
"""


def redact_jobs(connection: Connection, member: Member) -> int:
    """Return how many records were changed. Call it in the erasure's transaction."""
    return _redact_notes(connection, member) + _erase_lines(connection, member)


def _redact_notes(connection: Connection, member: Member) -> int:
    query = "SELECT id, reason, note, decision_note FROM office.bulk_job"
    changed = [
        [*cleaned, job_id]
        for job_id, *texts in connection.execute(query)
        if (cleaned := [text and redact_details(member, text) for text in texts]) != texts
    ]
    update = "UPDATE office.bulk_job SET reason = %s, note = %s, decision_note = %s WHERE id = %s"
    connection.cursor().executemany(update, changed)
    return len(changed)


def _erase_lines(connection: Connection, member: Member) -> int:
    """A line that was left out goes whole: it may have the name in any order."""
    changed = [
        [ERASED, job_id, number]
        for job_id, number, written in streamed(connection, _LINES, [ERASED])
        if may_mention(member, written)
    ]
    update = "UPDATE office.bulk_item SET written = %s WHERE job_id = %s AND number = %s"
    connection.cursor().executemany(update, changed)
    return len(changed)
