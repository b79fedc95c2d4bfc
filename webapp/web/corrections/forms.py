"""A form for each kind of correction, and the form that approves or rejects a request."""

from collections.abc import Sequence
from typing import Any, ClassVar

from wtforms import HiddenField, SelectChoice, SelectField
from wtforms.validators import InputRequired

from webapp.database.orm import connection
from webapp.ledger.balances import holding_of
from webapp.ledger.grants import Grant
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.values import NEVER
from webapp.support.corrections.effects import Correction
from webapp.support.corrections.kinds import Kind
from webapp.web.days import Shortcuts, expiry_shortcuts
from webapp.web.fields import (
    ExpiryField,
    LineField,
    MemberIdField,
    ParagraphField,
    PointsField,
    WholeNumberField,
    once_field,
)
from webapp.web.forms import PostedForm

_NOTE_LENGTH = 2000
_NUMERIC = {"inputmode": "numeric", "autocomplete": "off", "class": "short"}


class CorrectionForm(PostedForm):
    kind: ClassVar[Kind]
    title: ClassVar[str]
    # The anchor of a heading in docs/support.md.
    guide_section: ClassVar[str]
    explanation: ClassVar[str] = ""

    reason = SelectField("Reason", [InputRequired("Choose a reason.")])
    note = ParagraphField(
        "Note",
        max_length=_NOTE_LENGTH,
        description="For staff only. It is kept forever, so leave personal details out.",
    )
    once = once_field()
    previewed = HiddenField()

    def __init__(self, reasons: Sequence[str], **options: Any) -> None:
        super().__init__(**options)
        self.reason.choices = [
            SelectChoice(reason, reason or "Choose one") for reason in ("", *reasons)
        ]

    @property
    def particulars(self) -> list[Any]:
        """The fields that decide the effect."""
        names = ("points", "grace_days", "expires_on", "order", "into")
        return [self[name] for name in names if name in self]

    def shortcuts(self, member: MemberAsOf, grant: Grant | None) -> Shortcuts:
        """Those beside `expires_on`, if the form has it."""
        return expiry_shortcuts(member.today)

    def correction(self, member: str, target_id: int | None) -> Correction:
        values = {field.name: field.data for field in self.particulars}
        return Correction(
            kind=self.kind,
            member=member,
            target_id=target_id,
            reference=values.pop("order", None) or self.once.data or "",
            reason=self.reason.data,
            note=self.note.data,
            **values,
        )


def _points(label: str, description: str = "") -> PointsField:
    return PointsField(
        label, required="Enter the points.", description=description, render_kw=_NUMERIC
    )


class CancelForm(CorrectionForm):
    kind = Kind.CANCEL
    title = "Cancel a spend"
    guide_section = "i-returned-an-order-that-i-paid-for-with-points"
    points = _points("Points to return", "Fewer than all makes a partial refund.")
    grace_days = WholeNumberField(
        "Grace days",
        least=0,
        most=3650,
        description="Replaces points that would lapse with goodwill that lasts this long.",
        render_kw=_NUMERIC,
    )


class GoodwillForm(CorrectionForm):
    kind = Kind.GOODWILL
    title = "Grant goodwill"
    guide_section = "i-did-not-get-my-points"
    points = _points("Points to grant")
    expires_on = ExpiryField(
        "Last valid day", description="Leave it empty for the programme's default."
    )


class SpendForm(CorrectionForm):
    kind = Kind.SPEND
    title = "Spend points"
    guide_section = "i-want-to-pay-with-points-by-phone"
    points = _points("Points to spend")
    order = LineField(
        "Order reference",
        max_length=128,
        description="The shop cannot then spend for this order again.",
    )


class RevokeForm(CorrectionForm):
    kind = Kind.REVOKE
    title = "Revoke a grant"
    guide_section = "an-order-that-earned-points-was-returned"
    points = _points("Points to revoke", "Other grants are never touched.")


class ExtendForm(CorrectionForm):
    kind = Kind.EXTEND
    title = "Extend a grant"
    guide_section = "my-points-expired-too-early"
    expires_on = ExpiryField("New last valid day", required="Enter the new date.")

    def shortcuts(self, member: MemberAsOf, grant: Grant | None) -> Shortcuts:
        return expiry_shortcuts(member.today, after=grant.expires_on if grant else None)


class ShortenForm(CorrectionForm):
    kind = Kind.SHORTEN
    title = "Shorten a grant"
    guide_section = "a-grant-lasts-too-long"
    expires_on = ExpiryField(
        "New last valid day", required="Enter the new date.", description="Today at the earliest."
    )

    def shortcuts(self, member: MemberAsOf, grant: Grant | None) -> Shortcuts:
        return expiry_shortcuts(member.today, before=grant.expires_on if grant else NEVER)


class RestoreForm(CorrectionForm):
    kind = Kind.RESTORE
    title = "Restore expired points"
    guide_section = "my-points-expired-too-early"
    expires_on = ExpiryField("New last valid day", required="Enter the new date.")


class ExtendAllForm(CorrectionForm):
    kind = Kind.EXTEND_ALL
    title = "Extend all points"
    guide_section = "my-points-expired-too-early"
    expires_on = ExpiryField(
        "New last valid day",
        required="Enter the new date.",
        description="Points that already last longer, or have expired, stay as they are.",
    )

    def shortcuts(self, member: MemberAsOf, grant: Grant | None) -> Shortcuts:
        soonest = holding_of(connection(), member.member).next_expiry
        return expiry_shortcuts(member.today, after=soonest.expires_on if soonest else None)


class UndoForm(CorrectionForm):
    kind = Kind.UNDO
    title = "Undo an entry"
    guide_section = "a-correction-was-wrong"
    explanation = "A new entry, dated today, takes this one back. Both stay in the history."


class MergeForm(CorrectionForm):
    kind = Kind.MERGE
    title = "Merge into another member"
    guide_section = "i-have-two-accounts"
    into = MemberIdField(
        "Id of the member who stays",
        required="Enter the other member's id.",
        render_kw={"autocomplete": "off"},
    )


class FreezeForm(CorrectionForm):
    kind = Kind.FREEZE
    title = "Freeze the member"
    guide_section = "someone-else-is-spending-my-points"


class UnfreezeForm(CorrectionForm):
    kind = Kind.UNFREEZE
    title = "Unfreeze the member"
    guide_section = "someone-else-is-spending-my-points"


class DecisionForm(PostedForm):
    note = ParagraphField(
        "Note", max_length=_NOTE_LENGTH, description="Needed to reject. The requester sees it."
    )
    previewed = HiddenField()
