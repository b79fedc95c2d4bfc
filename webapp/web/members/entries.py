"""One entry with its allocations: a page of its own, or a row opened on the member's page."""

from flask import Blueprint, render_template

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.ledger import grants, withdraws
from webapp.ledger.grants import Grant
from webapp.ledger.withdraws import Withdraw
from webapp.support.corrections.records import receipt_of
from webapp.web import htmx
from webapp.web.access import requires
from webapp.web.fields import page_number
from webapp.web.filters import first_error
from webapp.web.members.context import MemberContext
from webapp.web.members.undo_view import UndoView

blueprint = Blueprint("entries", __name__)

_ROWS = 25


@blueprint.get("/members/<member:member_id>/entries/<int:entry_id>")
@requires(Permission.READ_MEMBERS)
def show(member_id: str, entry_id: int) -> str:
    subject, form = MemberContext.requested(member_id)
    if not form.is_valid:
        raise first_error(form)
    subject = subject.holder_of(entry_id)
    entry = subject.entry(entry_id)
    if isinstance(entry, Grant):
        body, context = "members/grant.html", _grant_context(subject, entry)
    else:
        body, context = "members/withdraw.html", _withdraw_context(subject, entry)
    is_row = htmx.wants_fragment()
    template = body if is_row else "members/entry.html"
    return render_template(
        template,
        subject=subject,
        entry=entry,
        body=body,
        is_row=is_row,
        undo=UndoView.of(subject, entry),
        receipt=receipt_of(connection(), subject.member.id, entry.id),
        **context,
    )


def find_entry(subject: MemberContext, entry_id: int) -> Grant | Withdraw:
    """Release 0.1.0's name for `MemberContext.entry`."""
    return subject.entry(entry_id)


def _grant_context(subject: MemberContext, grant: Grant) -> dict[str, object]:
    return {"draws": grants.draws_page(connection(), subject.view, grant, page_number(), _ROWS)}


def _withdraw_context(subject: MemberContext, entry: Withdraw) -> dict[str, object]:
    member = subject.member.id
    return {
        "sources": withdraws.sources_page(connection(), member, entry.id, page_number(), _ROWS),
        "archived": subject.archived_share(entry),
        "cancellations": withdraws.cancellations_of(connection(), subject.view, entry.id),
        "following": withdraws.grant_following(connection(), member, entry.id),
        "balance_after": withdraws.balance_after(
            connection(), member, entry.caused_by_id or entry.id, entry.posted_at
        ),
    }
