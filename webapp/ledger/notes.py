"""Notes on a member, for the next agent. They are outside the ledger, so they can be removed.

Merged ids share their notes. Each note stays under the id that it was written on, so that undoing
the merge parts them again.
"""

from dataclasses import dataclass, replace
from datetime import datetime

from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, fetch_all, fetch_one
from webapp.ledger.members import get_member
from webapp.ledger.refusals import RefusalError, require_storable
from webapp.ledger.standing import account_ids

MAX_NOTE_LENGTH = 2000

_COLUMNS = "id, user_id AS member, text, actor, created_at"
_NOTES = f"SELECT {_COLUMNS} FROM office.member_note WHERE user_id = ANY(%(ids)s)"
_BY_REFERENCE = f"{_NOTES} AND reference = %(reference)s"
_ADD = f"""
    INSERT INTO office.member_note (user_id, reference, actor, text, created_at)
    VALUES (%(member)s, %(reference)s, %(actor)s, %(text)s, ledger.clock())
    ON CONFLICT (user_id, reference) DO NOTHING RETURNING {_COLUMNS}
"""
_REMOVE = "UPDATE office.member_note SET text = NULL WHERE text IS NOT NULL"


@dataclass(frozen=True)
class Note:
    id: int
    member: str
    # None once it is removed.
    text: str | None
    actor: str
    created_at: datetime
    # From a write: an earlier request had done it already.
    replayed: bool = False

    @property
    def place(self) -> tuple[int]:
        return (self.id,)


def add_note(
    connection: Connection, member: str, text: str, *, actor: str, reference: str | None = None
) -> Note:
    """With a reference that the member's notes already have, it adds nothing."""
    text = _parse_text(text)
    with connection.transaction():
        ids = _ids_of(connection, member)
        values = {
            "ids": ids,
            "member": ids[0],
            "text": text,
            "actor": actor,
            "reference": reference,
        }
        is_known = fetch_one(connection, Note, _BY_REFERENCE, values)
        if not is_known and (note := fetch_one(connection, Note, _ADD, values)):
            _audit(connection, actor, Action.ADD_NOTE, note)
            return note
        first = fetch_all(connection, Note, _BY_REFERENCE, values)[0]
    if first.text not in (None, text):
        raise RefusalError(
            "reference_conflict", f"That reference belongs to note {first.id}, with other text."
        )
    return replace(first, replayed=True)


def remove_note(connection: Connection, member: str, note_id: int, *, actor: str) -> Note:
    """Delete its text for good. Removing it again changes nothing."""
    with connection.transaction():
        note = get_note(connection, member, note_id)
        if is_removed_now := connection.execute(f"{_REMOVE} AND id = %s", [note.id]).rowcount:
            _audit(connection, actor, Action.REMOVE_NOTE, note)
    return replace(note, text=None, replayed=not is_removed_now)


def remove_all_notes(connection: Connection, member: str) -> int:
    """Those written on this very id. Return how many there were; the caller audits it."""
    return connection.execute(f"{_REMOVE} AND user_id = %s", [member]).rowcount


def get_note(connection: Connection, member: str, note_id: int) -> Note:
    wanted = {"ids": _ids_of(connection, member), "id": note_id}
    if not (note := fetch_one(connection, Note, f"{_NOTES} AND id = %(id)s", wanted)):
        raise RefusalError("unknown_note", f"This member has no note {note_id}.")
    return note


def notes_on(
    connection: Connection, member: str, *, limit: int, before: int | None = None
) -> list[Note]:
    """Newest first, from below the id `before`."""
    query = f"""
        {_NOTES} AND text IS NOT NULL AND (id < %(before)s) IS NOT FALSE
        ORDER BY id DESC LIMIT %(limit)s
    """
    wanted = {"ids": _ids_of(connection, member), "before": before, "limit": limit}
    return fetch_all(connection, Note, query, wanted)


def _ids_of(connection: Connection, member: str) -> list[str]:
    return account_ids(connection, get_member(connection, member).id)


def _parse_text(text: str) -> str:
    require_storable("note", text)
    if not 1 <= len(text := text.strip()) <= MAX_NOTE_LENGTH:
        raise RefusalError(
            "invalid_text", f"A note must have 1 to {MAX_NOTE_LENGTH:,} characters, not all spaces."
        )
    return text


def _audit(connection: Connection, actor: str, action: Action, note: Note) -> None:
    # Never the text: the log cannot be erased.
    record(connection, actor, action, f"note {note.id}", member=note.member)
