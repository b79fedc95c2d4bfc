"""What every correction form does: preview its effect, and submit it."""

from dataclasses import replace
from typing import cast

from flask import flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.database.orm import connection, transaction
from webapp.ledger.grants import Grant
from webapp.ledger.programme import read_programme
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.ledger.withdraws import Withdraw
from webapp.ops.partitioning.archived import ArchivedShare
from webapp.support.corrections import posting, records
from webapp.support.corrections.effects import preview
from webapp.web import htmx
from webapp.web.access import signed_in
from webapp.web.corrections.comparison import sides_of
from webapp.web.corrections.effect_view import EffectView
from webapp.web.corrections.forms import CorrectionForm
from webapp.web.corrections.obstacles import Obstacle
from webapp.web.fields import ExpiryField
from webapp.web.forms import render_form, show_refusal
from webapp.web.members.context import MemberContext
from webapp.web.members.orders import order_warnings

_MOST_EARLIER = 20
_FIELDS = {
    "insufficient_points": "points",
    "cancel_exceeds_spend": "points",
    "archived": "points",
    "revoke_exceeds_grant": "points",
    "invalid_expiry": "expires_on",
    "nothing_to_extend": "expires_on",
    "invalid_member": "into",
    "unknown_member": "into",
    "same_member": "into",
}


def draft(
    subject: MemberContext,
    form_type: type[CorrectionForm],
    target: Grant | Withdraw | None,
    *,
    archived: ArchivedShare | None = None,
    **initial: object,
) -> ResponseReturnValue:
    """Show the form with its preview, or post it and go to its receipt."""
    programme = read_programme(connection())
    form = form_type(programme.reasons, data=initial)
    if "expires_on" in form:
        grant = target if isinstance(target, Grant) else None
        cast(ExpiryField, form["expires_on"]).offer(form.shortcuts(subject.view, grant))
    target_id = target.id if target else None
    is_confirmed = "confirm" in request.form and not htmx.wants_fragment()
    if is_confirmed and form.validate_on_submit() and (sent := _submit(subject, form, target_id)):
        if sent.is_repeat:
            flash("This had already been sent, so it was not posted a second time.", "warning")
        return htmx.go_to(url_for("receipts.show", record_id=sent.record_id))

    context = {
        "subject": subject,
        "target": target,
        "order_warnings": order_warnings(subject, form.kind, form.data),
        **_preview(subject, form, target_id),
    }
    if htmx.wants_fragment():
        return render_template("corrections/preview.html", form=form, **context)
    earlier = records.todays_for(connection(), subject.member.id, _MOST_EARLIER + 1)
    context |= {"earlier": earlier[:_MOST_EARLIER], "has_more": len(earlier) > _MOST_EARLIER}
    return render_form("corrections/draft.html", form, archived=archived, **context)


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
        "sides": [],
        "seen": "",
        "problem": None,
        "reason_to_wait": None,
    }
    for field in form.particulars:
        if field.process_errors:
            return nothing | {"problem": Obstacle(field.process_errors[0], [])}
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
        return nothing | {"problem": Obstacle.of(subject, refusal)}
    return nothing | {
        "shown": EffectView.of(subject, form.kind, effect),
        "sides": sides_of(effect),
        "seen": seen,
        "reason_to_wait": posting.reason_to_wait(
            connection(), correction, effect, signed_in().actor
        ),
    }
