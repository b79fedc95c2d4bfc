"""The page that adds a member with their first points."""

from dataclasses import replace

from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.ledger import settings
from webapp.ledger.duplicates import likely_duplicates
from webapp.ledger.members import Member
from webapp.ledger.programme import read_programme
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.support import enrolment
from webapp.support.corrections.posting import Submitted
from webapp.web import htmx
from webapp.web.access import require, requires, signed_in
from webapp.web.corrections.effect_view import EffectView
from webapp.web.corrections.forms import GoodwillForm
from webapp.web.days import expiry_shortcuts
from webapp.web.fields import MemberIdField
from webapp.web.forms import render_form, show_refusal
from webapp.web.members.details import DetailsForm

blueprint = Blueprint("new_member", __name__)

_FIELDS = {
    "member_exists": "member_id",
    "invalid_member": "member_id",
    "invalid_expiry": "expires_on",
}
_MOST_DUPLICATES = 3


class NewMemberForm(GoodwillForm, DetailsForm):
    member_id = MemberIdField(
        "Member id",
        required="Enter the member's id.",
        description="The id that your shop has for them. It cannot change.",
    )

    @property
    def details(self) -> list[str]:
        """The names of the fields that the page for editing a member has."""
        return [field.name for field in self if hasattr(DetailsForm, field.name)]

    def member(self) -> Member:
        return Member(self.member_id.data or "", **{name: self[name].data for name in self.details})


# Not under /members, where "new" is a member's id.
@blueprint.route("/new-member", methods=["GET", "POST"])
@requires(Permission.POST_CORRECTIONS)
def add() -> ResponseReturnValue:
    require(Permission.EDIT_MEMBERS)
    form = NewMemberForm(read_programme(connection()).reasons)
    form.expires_on.offer(expiry_shortcuts(settings.today(connection())))
    if htmx.wants_fragment():
        return render_template("members/add_preview.html", form=form, **_preview(form))
    if "confirm" in request.form and form.validate_on_submit() and (sent := _submit(form)):
        if sent.is_repeat:
            flash("This had already been sent, so it was not posted a second time.", "warning")
        else:
            flash("The member is added.", "success")
        return htmx.go_to(url_for("receipts.show", record_id=sent.record_id))
    return render_form("members/add.html", form, **_preview(form))


def _submit(form: NewMemberForm) -> Submitted | None:
    member, seen = form.member(), form.previewed.data or ""
    grant = form.correction(member.id, None)
    try:
        with transaction() as writing:
            return enrolment.enrol(writing, member, grant, signed_in().actor, seen)
    except RefusalError as refusal:
        show_refusal(form, refusal, _FIELDS)
        return None


def _preview(form: NewMemberForm) -> dict[str, object]:
    """The effect of the form as it stands, or why there is none."""
    nothing: dict[str, object] = {"preview": None, "problem": None}
    for field in (form.member_id, *form.particulars):
        if field.process_errors:
            return nothing | {"problem": field.process_errors[0]}
        if field.flags.required and field.data is None:
            return nothing
    member = form.member()
    # The reason has no bearing on the effect, and may not have been chosen yet.
    grant = replace(
        form.correction(member.id, None), reason="Preview", reference=generate_reference()
    )
    try:
        with transaction() as writing:
            preview = enrolment.preview(writing, grant, signed_in().actor)
    except RefusalError as refusal:
        return nothing | {"problem": str(refusal)}
    return nothing | {
        "preview": preview,
        "member": member,
        "shown": EffectView(form.kind, preview.effect, grants={}),
        "duplicates": likely_duplicates(connection(), member, _MOST_DUPLICATES),
    }
