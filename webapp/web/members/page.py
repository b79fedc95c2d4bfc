"""A member's page: the overview, and the tabs for history, grants and timeline."""

from collections.abc import Callable

from flask import Blueprint, redirect, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import Form

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.database.pagination import page_of
from webapp.ledger.balances import own_holding
from webapp.ledger.grants import grants_page
from webapp.ledger.history import history_page, latest_lines
from webapp.ledger.notes import notes_on
from webapp.ledger.timeline import timeline
from webapp.ops.partitioning import archived
from webapp.support.corrections.records import waiting_for
from webapp.web import htmx
from webapp.web.access import requires
from webapp.web.expiry_chart import expiry_chart
from webapp.web.fields import number_argument, page_number
from webapp.web.members.context import MemberContext
from webapp.web.members.expiry_summary import after_next_expiry
from webapp.web.members.list_filters import GrantFilterForm, HistoryFilterForm
from webapp.web.members.old_urls import moved_url
from webapp.web.members.recent import remember_member
from webapp.web.members.timeline_layout import TimeAxis

blueprint = Blueprint("member", __name__, url_prefix="/members/<member:member_id>")

Context = dict[str, object]
Section = Callable[[MemberContext], Context]

_LATEST_NOTES = 3
_LATEST_LINES = 6


@blueprint.get("")
@requires(Permission.READ_MEMBERS)
def show(member_id: str) -> ResponseReturnValue:
    if url := moved_url(member_id, request.args):
        return redirect(url)
    return _render_tab("overview", member_id, attention=_attention, summary=_summary)


@blueprint.get("/history")
@requires(Permission.READ_MEMBERS)
def show_history(member_id: str) -> ResponseReturnValue:
    return _render_tab("history", member_id, history=_history)


@blueprint.get("/grants")
@requires(Permission.READ_MEMBERS)
def show_grants(member_id: str) -> ResponseReturnValue:
    return _render_tab("grants", member_id, grants=_grants, expiry=_expiry)


@blueprint.get("/timeline")
@requires(Permission.READ_MEMBERS)
def show_timeline(member_id: str) -> ResponseReturnValue:
    return _render_tab("timeline", member_id, timeline=_timeline)


def _render_tab(tab: str, member_id: str, **sections: Section) -> ResponseReturnValue:
    """The whole tab, or the one section that htmx asks for when it turns a page."""
    subject, as_of_form = MemberContext.requested(member_id)
    if (name := htmx.target()) and name in sections:
        return render_template(
            f"members/sections/{name}.html", subject=subject, **sections[name](subject)
        )
    remember_member(subject.member.id)
    context: Context = {"subject": subject, "as_of_form": as_of_form}
    if as_of_form.is_valid:
        for section in sections.values():
            context |= section(subject)
    has_errors = any(isinstance(form, Form) and form.errors for form in context.values())
    return render_template(f"members/tabs/{tab}.html", **context), 422 if has_errors else 200


def _attention(subject: MemberContext) -> Context:
    """These are about today, so another day's page leaves them out."""
    if not subject.is_live:
        return {"waiting": [], "notes": [], "has_older_notes": False}
    notes = notes_on(connection(), subject.member.id, limit=_LATEST_NOTES + 1)
    return {
        "waiting": waiting_for(connection(), subject.member.id),
        "notes": notes[:_LATEST_NOTES],
        "has_older_notes": len(notes) > _LATEST_NOTES,
    }


def _summary(subject: MemberContext) -> Context:
    holding = own_holding(connection(), subject.member.id, subject.view.as_of)
    return {
        "holding": holding,
        "later_expiries": after_next_expiry(holding),
        "lines": latest_lines(connection(), subject.view, _LATEST_LINES),
    }


def _history(subject: MemberContext) -> Context:
    form = HistoryFilterForm(request.args)
    if not form.validate():
        return {"form": form, "history": None}
    page = history_page(connection(), subject.view, page_number(), 25, form.chosen)
    return {"form": form, "history": page}


def _grants(subject: MemberContext) -> Context:
    form = GrantFilterForm(request.args)
    if not form.validate():
        return {"form": form, "grants": None}
    view = subject.view
    return {
        "form": form,
        "grants": grants_page(connection(), view, page_number("grants_page"), 12, form.chosen),
        "archived_grants": archived.count_grants(connection(), view, subject.archived_through),
    }


def _expiry(subject: MemberContext) -> Context:
    holding = own_holding(connection(), subject.member.id, subject.view.as_of)
    buckets = page_of(holding.buckets, page_number("expiry_page"), 6)
    return {"holding": holding, "buckets": buckets, "chart": expiry_chart(holding)}


def _timeline(subject: MemberContext) -> Context:
    choices = map(number_argument, ("select", "bars_page", "spends_page"))
    found = timeline(connection(), subject.view, *choices)
    axis = TimeAxis.spanning(found.grants.items, subject.view.as_of) if found.grants.items else None
    return {"timeline": found, "axis": axis}
