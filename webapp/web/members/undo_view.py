"""What an entry's page or receipt says about undo, and whether it offers the button."""

from dataclasses import dataclass

from webapp.ledger.grants import Grant
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.withdraws import Withdraw
from webapp.support.corrections.rules import rules_for_undoing
from webapp.web.access import signed_in
from webapp.web.members.context import MemberContext


@dataclass(frozen=True)
class UndoView:
    # What to undo in order to undo the entry: itself, or the entry that it was posted with.
    whole: Grant | Withdraw
    undone_by: Grant | Withdraw | None
    is_offered: bool

    @classmethod
    def of(cls, subject: MemberContext, entry: Grant | Withdraw) -> "UndoView":
        whole = entry
        while (whole_id := _posted_with(whole)) and whole_id != whole.id:
            whole = subject.entry(whole_id)
        if whole.undone_by:
            return cls(whole, subject.entry(whole.undone_by), is_offered=False)
        # Someone who looks at points that followed a merge does not mean to undo the merge.
        is_transfer = kind_named(entry.kind).report_line is ReportLine.TRANSFERRED
        may_undo = signed_in().may(rules_for_undoing(whole.kind).permission)
        return cls(whole, None, is_offered=may_undo and subject.is_live and not is_transfer)


def _posted_with(entry: Grant | Withdraw) -> int | None:
    if isinstance(entry, Withdraw):
        return entry.part_of_id or entry.caused_by_id
    # Grace is a grant in its own right. A moved grant stands for its move.
    return (entry.caused_by_id or entry.sent_by_id) if entry.origin_id else None
