"""Why a correction cannot be posted, with the entries in its way."""

from dataclasses import dataclass

from webapp.ledger.grants import Grant
from webapp.ledger.refusals import RefusalError
from webapp.ledger.withdraws import Withdraw
from webapp.web.members.context import MemberContext


@dataclass(frozen=True)
class Obstacle:
    message: str
    entries: list[Grant | Withdraw]
    # An undo that later entries prevent. Something less exact may still be possible.
    is_blocked_undo: bool = False

    def names_whole_of(self, entry: Grant | Withdraw) -> bool:
        """Whether all that is wrong is that `entry` is a part of another, which is named."""
        wholes = (entry.part_of_id, entry.caused_by_id) if isinstance(entry, Withdraw) else ()
        return any(named.id in wholes for named in self.entries)

    @classmethod
    def of(cls, subject: MemberContext, refusal: RefusalError) -> "Obstacle":
        entries = [subject.entry(entry_id) for entry_id in refusal.entry_ids]
        return cls(str(refusal), entries, refusal.code == "undo_blocked")
