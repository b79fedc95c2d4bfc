"""A correction's own page: its receipt, or the request with the buttons that decide on it."""

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.ledger.refusals import RefusalError
from webapp.support.corrections import posting
from webapp.support.corrections.effects import Effect, preview
from webapp.support.corrections.records import Record, Status
from webapp.web.access import requires, signed_in
from webapp.web.corrections.comparison import sides_of
from webapp.web.corrections.effect_view import EffectView
from webapp.web.corrections.forms import DecisionForm
from webapp.web.corrections.obstacles import Obstacle
from webapp.web.forms import render_form, show_refusal
from webapp.web.htmx import go_to
from webapp.web.members.context import MemberContext
from webapp.web.members.undo_view import UndoView

blueprint = Blueprint("receipts", __name__, url_prefix="/corrections/<int:record_id>")


@blueprint.get("")
@requires(Permission.READ_MEMBERS)
def show(record_id: int) -> ResponseReturnValue:
    return _page(record_id, DecisionForm())


@blueprint.post("")
@requires(Permission.APPROVE_CORRECTIONS)
def decide(record_id: int) -> ResponseReturnValue:
    form, actor = DecisionForm(), signed_in().actor
    if form.validate_on_submit():
        try:
            with transaction() as writing:
                if request.form.get("decision") == "approve":
                    posting.approve(
                        writing, record_id, actor, form.previewed.data or "", form.note.data
                    )
                else:
                    posting.reject(writing, record_id, actor, form.note.data)
        except RefusalError as refusal:
            if refusal.code == "already_decided":
                return _already_decided(record_id, refusal)
            show_refusal(form, refusal, {"note_required": "note"})
        else:
            return go_to(url_for(".show", record_id=record_id))
    return _page(record_id, form)


@blueprint.post("/withdraw")
@requires(Permission.POST_CORRECTIONS)
def withdraw(record_id: int) -> ResponseReturnValue:
    try:
        with transaction() as writing:
            posting.withdraw(writing, record_id, signed_in().actor)
    except RefusalError as refusal:
        if refusal.code != "already_decided":
            raise
        return _already_decided(record_id, refusal)
    return go_to(url_for(".show", record_id=record_id))


def _already_decided(record_id: int, refusal: RefusalError) -> ResponseReturnValue:
    flash(str(refusal), "warning")
    return go_to(url_for(".show", record_id=record_id))


def _page(record_id: int, form: DecisionForm) -> ResponseReturnValue:
    record = posting.get_record(connection(), record_id)
    subject, correction = MemberContext.now(record.correction.member), record.correction
    effect, problem = _current_effect(subject, record)
    return render_form(
        "corrections/receipt.html",
        form,
        record=record,
        subject=subject,
        target=subject.entry(correction.target_id) if correction.target_id else None,
        shown=EffectView.of(subject, correction.kind, effect),
        problem=problem,
        sides=sides_of(effect) if record.status is Status.WAITING and not problem else [],
        undo=UndoView.of(subject, subject.entry(record.entry_id)) if record.entry_id else None,
    )


def _current_effect(subject: MemberContext, record: Record) -> tuple[Effect, Obstacle | None]:
    """A waiting correction is tried against the ledger as it is now."""
    if record.status is not Status.WAITING:
        return record.effect, None
    try:
        with transaction() as writing:
            return preview(writing, record.correction, record.requested_by), None
    except RefusalError as refusal:
        return record.effect, Obstacle.of(subject, refusal)
