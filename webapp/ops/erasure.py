"""Erasing a member's personal details, as the GDPR's right to erasure asks."""

from dataclasses import dataclass

from webapp.bulk.erasing import redact_jobs
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.formatting import show_count, show_list
from webapp.importing.uploads.erasing import erase_uploads
from webapp.ledger.details import locked_member, replace_details
from webapp.ledger.members import Member, get_member
from webapp.ledger.notes import remove_all_notes
from webapp.ledger.redacting import redact_records
from webapp.ledger.standing import account_ids


@dataclass(frozen=True)
class Erased:
    """What was deleted or redacted along with the details."""

    upload_ids: list[int]
    redacted_records: int
    notes: int = 0


def erase_details(connection: Connection, member: str, actor: str) -> Erased:
    """Erase the details and notes, and the copies of the details that are outside the ledger.

    Ids that are merged are one person, so it does that for all of them.
    """
    with connection.transaction():
        ids = account_ids(connection, locked_member(connection, member).id)
        each = [_erase_one(connection, get_member(connection, one), actor) for one in ids]
    return Erased(
        [upload_id for erased in each for upload_id in erased.upload_ids],
        sum(erased.redacted_records for erased in each),
        sum(erased.notes for erased in each),
    )


def _erase_one(connection: Connection, old: Member, actor: str) -> Erased:
    # Uploads first: that waits for an import that is committing, whose records then show.
    upload_ids = erase_uploads(connection, old, actor)
    redacted = redact_records(connection, old) + redact_jobs(connection, old)
    done = [show_list(replace_details(connection, old, Member(old.id, None, None)))]
    if notes := remove_all_notes(connection, old.id):
        done.append(show_count(notes, "note"))
    done += [f"deleted upload {upload_id}" for upload_id in upload_ids]
    record(connection, actor, Action.ERASE_MEMBER, "; ".join(filter(None, done)), member=old.id)
    return Erased(upload_ids, redacted, notes)
