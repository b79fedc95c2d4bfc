"""The route of each correction form."""

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from webapp.database.orm import connection
from webapp.ledger.grants import Grant, revocable
from webapp.ledger.members import trim_member_id
from webapp.ledger.withdraws import Withdraw
from webapp.support.corrections.kinds import Kind
from webapp.support.corrections.rules import rules_for
from webapp.web.access import require, requires
from webapp.web.corrections import forms
from webapp.web.corrections.drafts import draft
from webapp.web.corrections.forms import CorrectionForm
from webapp.web.members.context import MemberContext

blueprint = Blueprint("corrections", __name__, url_prefix="/members/<member:member_id>")

_METHODS = ["GET", "POST"]


@blueprint.route("/spends/<int:entry_id>/cancel", methods=_METHODS)
@requires(Kind.CANCEL.definition.permission)
def cancel(member_id: str, entry_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id).holder_of(entry_id)
    spend = subject.entry(entry_id)
    if not isinstance(spend, Withdraw) or not spend.cancellable:
        return draft(subject, forms.CancelForm, spend, points=1)
    share = subject.archived_share(spend)
    points = share.returnable or spend.cancellable
    return draft(subject, forms.CancelForm, spend, archived=share, points=points)


@blueprint.route("/grants/<int:entry_id>/revoke", methods=_METHODS)
@requires(Kind.REVOKE.definition.permission)
def revoke(member_id: str, entry_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id).holder_of(entry_id)
    grant = subject.entry(entry_id)
    left = revocable(connection(), subject.view, grant) if isinstance(grant, Grant) else 0
    return draft(subject, forms.RevokeForm, grant, points=left or 1)


@blueprint.route("/grants/<int:entry_id>/extend", methods=_METHODS)
@requires(Kind.EXTEND.definition.permission)
def extend(member_id: str, entry_id: int) -> ResponseReturnValue:
    return _draft_for_entry(member_id, entry_id, forms.ExtendForm)


@blueprint.route("/grants/<int:entry_id>/shorten", methods=_METHODS)
@requires(Kind.SHORTEN.definition.permission)
def shorten(member_id: str, entry_id: int) -> ResponseReturnValue:
    return _draft_for_entry(member_id, entry_id, forms.ShortenForm)


@blueprint.route("/grants/<int:entry_id>/restore", methods=_METHODS)
@requires(Kind.RESTORE.definition.permission)
def restore(member_id: str, entry_id: int) -> ResponseReturnValue:
    return _draft_for_entry(member_id, entry_id, forms.RestoreForm)


@blueprint.route("/entries/<int:entry_id>/undo", methods=_METHODS)
@requires(Kind.UNDO.definition.permission)
def undo(member_id: str, entry_id: int) -> ResponseReturnValue:
    require(rules_for(connection(), Kind.UNDO, member_id, entry_id).permission)
    return _draft_for_entry(member_id, entry_id, forms.UndoForm)


@blueprint.route("/goodwill", methods=_METHODS)
@requires(Kind.GOODWILL.definition.permission)
def goodwill(member_id: str) -> ResponseReturnValue:
    return _draft_for_member(member_id, forms.GoodwillForm)


@blueprint.route("/spend", methods=_METHODS)
@requires(Kind.SPEND.definition.permission)
def spend(member_id: str) -> ResponseReturnValue:
    return _draft_for_member(member_id, forms.SpendForm)


@blueprint.route("/extend", methods=_METHODS)
@requires(Kind.EXTEND_ALL.definition.permission)
def extend_all(member_id: str) -> ResponseReturnValue:
    return _draft_for_member(member_id, forms.ExtendAllForm)


@blueprint.route("/freeze", methods=_METHODS)
@requires(Kind.FREEZE.definition.permission)
def freeze(member_id: str) -> ResponseReturnValue:
    return _draft_for_member(member_id, forms.FreezeForm)


@blueprint.route("/unfreeze", methods=_METHODS)
@requires(Kind.UNFREEZE.definition.permission)
def unfreeze(member_id: str) -> ResponseReturnValue:
    return _draft_for_member(member_id, forms.UnfreezeForm)


@blueprint.route("/merge", methods=_METHODS)
@requires(Kind.MERGE.definition.permission)
def merge(member_id: str) -> ResponseReturnValue:
    into = trim_member_id(request.args.get("into", "")) or None
    return draft(MemberContext.now(member_id), forms.MergeForm, None, into=into)


def _draft_for_entry(
    member_id: str, entry_id: int, form_type: type[CorrectionForm]
) -> ResponseReturnValue:
    subject = MemberContext.now(member_id).holder_of(entry_id)
    return draft(subject, form_type, subject.entry(entry_id))


def _draft_for_member(member_id: str, form_type: type[CorrectionForm]) -> ResponseReturnValue:
    """A merged id's writes go to its survivor, so the form names that member."""
    return draft(MemberContext.now(member_id).survivor, form_type, None)
