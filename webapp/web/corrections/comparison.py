"""Two members side by side, for whoever asks for a merge or approves it."""

from dataclasses import dataclass
from datetime import datetime

from webapp.database.orm import connection
from webapp.ledger.balances import Holding, holding_of
from webapp.ledger.members import Member, get_member, last_entry_at
from webapp.ledger.notes import Note, notes_on
from webapp.ledger.standing import account_ids
from webapp.support.corrections.effects import Effect


@dataclass(frozen=True)
class Side:
    member: Member
    holding: Holding
    last_entry_at: datetime | None
    former_ids: list[str]
    latest_note: Note | None


def sides_of(effect: Effect) -> list[Side]:
    """Before a merge is posted: the member who goes, and the one who stays. Otherwise nobody."""
    status = effect.status
    if not (status and status.kind == "merge" and status.other):
        return []
    return [_side(member) for member in (status.member, status.other)]


def _side(member: str) -> Side:
    return Side(
        get_member(connection(), member),
        holding_of(connection(), member),
        last_entry_at(connection(), member),
        account_ids(connection(), member)[1:],
        next(iter(notes_on(connection(), member, limit=1)), None),
    )
