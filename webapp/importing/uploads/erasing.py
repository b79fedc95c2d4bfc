"""Erasure of the uploads that may name a member. Each keeps its row, marked as erased."""

from webapp.database.connection import Connection
from webapp.importing.uploads import approvals, records
from webapp.importing.uploads.searching import may_hold_details
from webapp.ledger.members import Member

# A task that is running finds the mark before it saves or posts anything.
_MARK_ERASED = """
    UPDATE office.upload
    SET erased_at = clock_timestamp(), touched_at = clock_timestamp(), revision = revision + 1,
        is_running = false, progress = NULL, error = NULL, trial = NULL
    WHERE id = %s AND run_id IS NULL AND erased_at IS NULL
"""


def erase_uploads(connection: Connection, member: Member, actor: str) -> list[int]:
    """Return their ids. Call it in a transaction that holds the member's lock."""
    candidates = sorted(
        upload.id
        for upload in records.unfinished_uploads(connection)
        if not upload.erased_at and may_hold_details(connection, upload, member)
    )
    erased = [one for one in candidates if connection.execute(_MARK_ERASED, [one]).rowcount]
    for upload_id in erased:
        records.delete_files(connection, upload_id)
        request = approvals.latest_for_upload(connection, upload_id)
        if request and request.status == approvals.Status.WAITING:
            approvals.close(connection, request, approvals.Status.ERASED, actor)
    return erased
