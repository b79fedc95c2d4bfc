"""A member's statement: on their page, on paper, and as a download."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from flask import Blueprint, Response, request
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import EARLIEST_DAY
from webapp.reports.periods import Period
from webapp.support.statements.answer import answer_for
from webapp.support.statements.statement import all_lines, readable_lines, statement_for
from webapp.web.access import requires
from webapp.web.downloads import csv_download
from webapp.web.filters import PeriodFilter
from webapp.web.forms import render_form
from webapp.web.members.context import MemberContext

blueprint = Blueprint("statements", __name__, url_prefix="/members/<member:member_id>")

_USUAL_PERIOD = timedelta(days=90)


@blueprint.get("/statement")
@requires(Permission.READ_MEMBERS)
def show(member_id: str) -> ResponseReturnValue:
    subject, _ = MemberContext.requested(member_id)
    form = period_filter(subject)
    return render_form("members/statement.html", form, subject=subject, **explain(subject, form))


@blueprint.get("/statement.csv")
@requires(Permission.READ_MEMBERS)
def download(member_id: str) -> Response:
    subject = MemberContext.now(member_id)
    period = period_filter(subject).require_period()
    # Refused here if need be, before the download starts.
    period = statement_for(connection(), subject.member, period).period

    def rows() -> Iterator[tuple[object, ...]]:
        # Read again, so that the two balances and the lines between them come from one snapshot.
        statement = statement_for(connection(), subject.member, period)
        yield period.first, "opening", None, None, statement.opening, statement.opening_sentence
        for line in all_lines(connection(), statement):
            yield line.day, line.kind, line.reference, line.points, line.balance, line.sentence
        yield (
            period.last,
            "closing",
            None,
            None,
            statement.closing.points,
            statement.closing_sentence,
        )

    header = ("date", "kind", "reference", "points", "balance", "explanation")
    return csv_download(
        f"statement-{subject.member.id}-{period.first}-to-{period.last}",
        header,
        rows(),
        subject.member.id,
    )


def period_filter(subject: MemberContext) -> PeriodFilter:
    """By default the last 90 days, and as many more as it takes to show the last loss."""
    last = min(subject.view.as_of, subject.view.today)
    first = max(last - _USUAL_PERIOD, EARLIEST_DAY)
    if not request.args.get("from"):
        answer = answer_for(connection(), replace(subject.view, as_of=last))
        first = min(first, answer.since or first)
    return PeriodFilter(Period(first, last))


def explain(subject: MemberContext, form: PeriodFilter) -> dict[str, object]:
    """The statement for the form's period, unless the form ends up with errors."""
    if form.period:
        try:
            statement = statement_for(connection(), subject.member, form.period)
            return {"statement": statement, "lines": readable_lines(connection(), statement)}
        except RefusalError as refusal:
            form.form_errors.append(str(refusal))
    return {"statement": None}
