"""An order's page, and what a correction's preview says about the orders that it names."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.ledger.earlier_goodwill import Goodwill, goodwill_noted_like
from webapp.ledger.grants import Grant, revocable
from webapp.ledger.order_references import NamedOrder, order_named, orders_numbered
from webapp.ledger.orders import Order, read_order, reference_behind
from webapp.web.access import requires
from webapp.web.members.context import MemberContext

blueprint = Blueprint("orders", __name__)

# An import can give one reference to thousands of rows.
_MOST_SHOWN = 100
# In a note, any word with three digits in a row may be an order's number.
_WORD = re.compile(r"[\w#-]+", re.ASCII)
_NUMBER = re.compile("[0-9]{3}")
_MOST_NAMED = 10


@dataclass(frozen=True)
class OrderWarning:
    order: Order
    # What was typed, if that differs from the order's reference by a prefix.
    typed: str | None


# The reference is not in the path, where one such as "edit" would be taken for another page.
@blueprint.get("/members/<member:member_id>/order")
@requires(Permission.READ_MEMBERS)
def show(member_id: str) -> ResponseReturnValue:
    subject = MemberContext.now(member_id).survivor
    reference = request.args.get("reference", "")
    if not (named := order_named(connection(), subject.member.id, reference)):
        abort(404, f"{subject.member.label} has no spend or grant with that reference.")
    alike = orders_numbered(connection(), subject.member.id, [named.reference])
    return render_template(
        "members/order.html",
        subject=subject,
        order=read_order(connection(), subject.view, named),
        alike=[other for other in alike if other.reference != named.reference],
        revocable=lambda grant: _revocable(subject, grant),
        most_shown=_MOST_SHOWN,
    )


@blueprint.app_template_global()
def order_url(member_id: str, reference: str) -> str:
    return url_for("orders.show", member_id=member_id, reference=reference)


@blueprint.app_template_global()
def order_behind(subject: MemberContext, entry_id: int) -> str | None:
    """The reference of the order that an entry belongs to, if it is one of this account's."""
    named = _named_behind(subject, entry_id)
    return named.reference if named else None


@blueprint.app_template_global()
def order_of(subject: MemberContext, entry_id: int) -> Order | None:
    named = _named_behind(subject, entry_id)
    return read_order(connection(), subject.view, named) if named else None


@blueprint.app_template_global()
def earlier_goodwill(subject: MemberContext, note: str | None) -> list[Goodwill]:
    return goodwill_noted_like(connection(), subject.member.id, note or "")[:_MOST_NAMED]


def order_warnings(
    subject: MemberContext, kind: str, fields: Mapping[str, Any]
) -> list[OrderWarning]:
    """The orders that a spend or goodwill may pay twice. Goodwill can name one in its note."""
    reference = fields.get("order")
    typed = [reference] if reference else []
    if kind == "goodwill":
        words = _WORD.findall(unicodedata.normalize("NFKC", fields.get("note") or ""))
        typed += [word.rstrip("#-") for word in words if _NUMBER.search(word)][:_MOST_NAMED]
    warnings = {}
    for text in reversed(typed):
        for named in orders_numbered(connection(), subject.member.id, [text]):
            order = read_order(connection(), subject.view, named)
            differs = text == reference and all(one.reference != text for one in named.originals)
            if differs or (kind == "goodwill" and order.earned):
                warnings[order.reference] = OrderWarning(order, text if differs else None)
    return list(warnings.values())


def _named_behind(subject: MemberContext, entry_id: int) -> NamedOrder | None:
    reference = reference_behind(connection(), subject.member.id, entry_id)
    return order_named(connection(), subject.member.id, reference) if reference else None


def _revocable(subject: MemberContext, grant: Grant) -> int:
    return revocable(connection(), subject.holder_of(grant.id).view, grant)
