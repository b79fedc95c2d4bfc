"""The calls on a member's notes."""

from webapp.api import inputs, pagination, responses
from webapp.api.endpoints import Caller, EndpointGroup
from webapp.api.idempotency import QuotedKey, plain_reference
from webapp.auth.tokens.scopes import Scope
from webapp.database.connection import Connection
from webapp.ledger import notes
from webapp.ledger.notes import Note

calls = EndpointGroup("Notes", "What staff see at the top of a member's page.")

_NOTES = "/members/<member:member>/notes"


@calls.read(_NOTES, responses.Notes, inputs.NotesQuery, ["unknown_member"], scope=Scope.MEMBERS)
def list_notes(
    connection: Connection, member: str, limit: int, cursor: tuple[int] | None = None
) -> object:
    """List a member's notes

    Newest first, without those that were removed.
    """
    found = notes.notes_on(connection, member, limit=limit + 1, before=cursor and cursor[0])
    return pagination.page(found, limit)


@calls.write(_NOTES, Scope.MEMBERS, inputs.NoteBody, responses.SavedNote, ["unknown_member"])
def add_note(
    caller: Caller, member: str, text: str, reference: str | QuotedKey | None = None
) -> Note:
    """Add a note

    The audit log says that a note was added, but not what it says.
    """
    actor = caller.token.authorize(caller.connection, Scope.MEMBERS)
    return notes.add_note(
        caller.connection, member, text, actor=actor, reference=plain_reference(reference)
    )


@calls.write(
    f"{_NOTES}/<entry:note_id>/remove",
    Scope.MEMBERS,
    inputs.RemoveNoteBody,
    responses.SavedNote,
    ["unknown_member", "unknown_note"],
)
def remove_note(caller: Caller, member: str, note_id: int, reference: object = None) -> Note:
    """Remove a note

    Deletes its text for good. A second request is a replay, with or without a reference.
    """
    actor = caller.token.authorize(caller.connection, Scope.MEMBERS)
    return notes.remove_note(caller.connection, member, note_id, actor=actor)
