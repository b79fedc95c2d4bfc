"""A member's page. Each section can be fetched alone, which is how htmx turns its pages."""

from collections.abc import Callable

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.database.pagination import page_of
from webapp.ledger.balances import own_holding
from webapp.ledger.grants import grants_page
from webapp.ledger.history import history_page
from webapp.ledger.notes import notes_on
from webapp.ledger.timeline import timeline
from webapp.ops.partitioning import archived
from webapp.support.corrections.records import waiting_for
from webapp.web import htmx
from webapp.web.access import requires
from webapp.web.expiry_chart import expiry_chart
from webapp.web.fields import number_argument, page_number
from webapp.web.forms import render_form
from webapp.web.members import statements
from webapp.web.members.context import MemberContext
from webapp.web.members.recent import remember_member
from webapp.web.members.timeline_layout import TimeAxis

blueprint = Blueprint("member", __name__)

Context = dict[str, object]

_LATEST_NOTES = 3


def _expiry(subject: MemberContext) -> Context:
    holding = own_holding(connection(), subject.member.id, subject.view.as_of)
    buckets = page_of(holding.buckets, page_number("expiry_page"), 6)
    return {"holding": holding, "buckets": buckets, "chart": expiry_chart(holding)}


def _grants(subject: MemberContext) -> Context:
    return {"grants": grants_page(connection(), subject.view, page_number("grants_page"), 12)}


def _history(subject: MemberContext) -> Context:
    return {"history": history_page(connection(), subject.view, page_number(), 25)}


def _explanation(subject: MemberContext) -> Context:
    period = statements.period_filter(subject)
    is_asked = "from" in request.args or "to" in request.args
    return {
        "period": period,
        **(statements.explain(subject, period) if is_asked else {"statement": None}),
    }


def _timeline(subject: MemberContext) -> Context:
    choices = map(number_argument, ("select", "bars_page", "spends_page"))
    found = timeline(connection(), subject.view, *choices)
    axis = TimeAxis.spanning(found.grants.items, subject.view.as_of) if found.grants.items else None
    return {"timeline": found, "axis": axis}


_SECTIONS: dict[str, Callable[[MemberContext], Context]] = {
    "expiry": _expiry,
    "grants": _grants,
    "history": _history,
    "explanation": _explanation,
    "timeline": _timeline,
}


@blueprint.get("/members/<member:member_id>")
@requires(Permission.READ_MEMBERS)
def show(member_id: str) -> ResponseReturnValue:
    subject, form = MemberContext.requested(member_id)
    if (name := htmx.target()) in _SECTIONS and name:
        return render_template(
            f"members/sections/{name}.html", subject=subject, **_SECTIONS[name](subject)
        )
    remember_member(subject.member.id)
    notes = notes_on(connection(), subject.member.id, limit=_LATEST_NOTES + 1)
    context: Context = {
        "waiting": waiting_for(connection(), subject.member.id),
        "notes": notes[:_LATEST_NOTES],
        "has_older_notes": len(notes) > _LATEST_NOTES,
    }
    if form.is_valid:
        context["archived_grants"] = archived.count_grants(
            connection(), subject.view, subject.archived_through
        )
        for section in _SECTIONS.values():
            context |= section(subject)
    return render_form("members/page.html", form, subject=subject, **context)
