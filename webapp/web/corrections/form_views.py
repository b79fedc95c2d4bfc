"""The correction forms' views: preview and submit."""

from dataclasses import replace

from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.database.orm import connection, transaction
from webapp.ledger.grants import Grant, revocable
from webapp.ledger.programme import read_programme
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.ledger.withdraws import Withdraw
from webapp.ops.partitioning.archived import ArchivedShare
from webapp.support.corrections import posting, records
from webapp.support.corrections.effects import preview
from webapp.support.corrections.kinds import Kind
from webapp.web import htmx
from webapp.web.access import requires, signed_in
from webapp.web.corrections import forms
from webapp.web.corrections.effect_view import EffectView
from webapp.web.corrections.forms import CorrectionForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.members.context import MemberContext
from webapp.web.members.entries import find_entry

blueprint = Blueprint("corrections", __name__, url_prefix="/members/<member:member_id>")

_METHODS = ["GET", "POST"]
_FIELDS = {
    "insufficient_points": "points",
    "cancel_exceeds_spend": "points",
    "archived": "points",
    "revoke_exceeds_grant": "points",
    "invalid_expiry": "expires_on",
}


@blueprint.route("/spends/<int:entry_id>/cancel", methods=_METHODS)
@requires(Kind.CANCEL.definition.permission)
def cancel(member_id: str, entry_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    spend = find_entry(subject, entry_id)
    if not isinstance(spend, Withdraw) or not spend.cancellable:
        return _draft(subject, forms.CancelForm, spend, points=1)
    share = subject.archived_share(spend)
    points = share.returnable or spend.cancellable
    return _draft(subject, forms.CancelForm, spend, archived=share, points=points)


@blueprint.route("/grants/<int:entry_id>/revoke", methods=_METHODS)
@requires(Kind.REVOKE.definition.permission)
def revoke(member_id: str, entry_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    grant = find_entry(subject, entry_id)
    left = revocable(connection(), subject.view, grant) if isinstance(grant, Grant) else 0
    return _draft(subject, forms.RevokeForm, grant, points=left or 1)


@blueprint.route("/grants/<int:entry_id>/extend", methods=_METHODS)
@requires(Kind.EXTEND.definition.permission)
def extend(member_id: str, entry_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    return _draft(subject, forms.ExtendForm, find_entry(subject, entry_id))


@blueprint.route("/goodwill", methods=_METHODS)
@requires(Kind.GOODWILL.definition.permission)
def goodwill(member_id: str) -> ResponseReturnValue:
    return _draft(MemberContext.now(member_id), forms.GoodwillForm, None)


@blueprint.route("/spend", methods=_METHODS)
@requires(Kind.SPEND.definition.permission)
def spend(member_id: str) -> ResponseReturnValue:
    return _draft(MemberContext.now(member_id), forms.SpendForm, None)


def _draft(
    subject: MemberContext,
    form_type: type[CorrectionForm],
    target: Grant | Withdraw | None,
    *,
    archived: ArchivedShare | None = None,
    **initial: object,
) -> ResponseReturnValue:
    programme = read_programme(connection())
    form = form_type(programme.reasons, data=initial)
    target_id = target.id if target else None
    is_confirmed = "confirm" in request.form and not htmx.wants_fragment()
    if is_confirmed and form.validate_on_submit() and (sent := _submit(subject, form, target_id)):
        if sent.is_repeat:
            flash("This had already been sent, so it was not posted a second time.", "warning")
        return htmx.go_to(url_for("receipts.show", record_id=sent.record_id))

    context = {
        "subject": subject,
        "target": target,
        **_preview(subject, form, target_id),
    }
    if htmx.wants_fragment():
        return render_template("corrections/preview.html", form=form, **context)
    earlier = records.todays_for(connection(), subject.member.id, 3)
    return render_form(
        "corrections/draft.html", form, earlier=earlier, archived=archived, **context
    )


def _submit(
    subject: MemberContext, form: CorrectionForm, target_id: int | None
) -> posting.Submitted | None:
    correction = form.correction(subject.member.id, target_id)
    try:
        with transaction() as writing:
            return posting.submit(writing, correction, signed_in().actor, form.previewed.data or "")
    except RefusalError as refusal:
        if refusal.code == "reference_conflict" and correction.reference == form.once.data:
            # Someone went back and changed a form that had posted. It becomes a new one.
            form.once.data = generate_reference()
            refusal = RefusalError(
                refusal.code, f"{refusal} Confirm again to post this one as well."
            )
        show_refusal(form, refusal, _FIELDS)
        return None


def _preview(
    subject: MemberContext, form: CorrectionForm, target_id: int | None
) -> dict[str, object]:
    """The effect of the form as it stands, or why there is none."""
    nothing: dict[str, object] = {
        "shown": None,
        "seen": "",
        "problem": None,
        "reason_to_wait": None,
    }
    for field in form.particulars:
        if field.process_errors:
            return nothing | {"problem": field.process_errors[0]}
        if field.flags.required and field.data is None:
            return nothing
    # The reason has no bearing on the effect, and may not have been chosen yet.
    correction = replace(form.correction(subject.member.id, target_id), reason="Preview")
    if correction.reference == (form.once.data or ""):
        correction = replace(correction, reference=generate_reference())
    try:
        with transaction() as writing:
            effect = preview(writing, correction, signed_in().actor)
            seen = posting.seal(writing, correction.member, effect)
    except RefusalError as refusal:
        return nothing | {"problem": str(refusal)}
    return nothing | {
        "shown": EffectView.of(subject, form.kind, effect),
        "seen": seen,
        "reason_to_wait": posting.reason_to_wait(
            connection(), correction, effect, signed_in().actor
        ),
    }
