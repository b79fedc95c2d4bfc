"""Month close: the list of months, and each month's report, which is a draft until it is closed."""

from datetime import date, timedelta

from flask import Blueprint, Response, abort, current_app, flash, render_template, url_for
from flask.typing import ResponseReturnValue

from webapp.closing import records
from webapp.closing.close import close_through
from webapp.database.orm import connection
from webapp.database.paging import page_of
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError
from webapp.money.valuations import read_policy
from webapp.reports.periods import Period, month_end, parse_month
from webapp.spreadsheets import Table
from webapp.staff.actors import describe_actor
from webapp.staff.roles import Permission
from webapp.web.access import requires, signed_in
from webapp.web.downloads import download_routes, table_download
from webapp.web.fields import page_number
from webapp.web.finance.forms import CloseForm
from webapp.web.forms import render_form
from webapp.web.htmx import go_to
from webapp.wording import show_month

blueprint = Blueprint("closing", __name__, url_prefix="/reports")

_PATIENCE = timedelta(seconds=10)
_POINTS = ("opening", "granted", "spent", "returned", "revoked", "expired", "closing")


@blueprint.get("/close")
@requires(Permission.READ_REPORTS)
def index() -> str:
    return render_template(
        "finance/closes.html",
        closes=page_of(records.all_closes(connection())[::-1], page_number(), 24),
        closable=records.closable_months(connection()),
        unfinished=records.unfinished_close(connection()),
        today=settings.today(connection()),
        currency=read_policy(connection()).currency,
    )


@blueprint.get("/close/<month>")
@requires(Permission.READ_REPORTS)
def show(month: str) -> ResponseReturnValue:
    return _report(parse_month(month), CloseForm())


@blueprint.post("/close/<month>")
@requires(Permission.KEEP_BOOKS)
def close(month: str) -> ResponseReturnValue:
    first, form = parse_month(month), CloseForm()
    if form.validate():
        try:
            close_through(current_app.config["DATABASE_URL"], first, signed_in().actor, _PATIENCE)
        except RefusalError as refusal:
            if refusal.code == "month_not_over":
                raise
            form.form_errors.append(str(refusal))
        else:
            flash(f"{show_month(first)} is closed. Print this report for your auditor.", "success")
            return go_to(url_for(".show", month=month))
    return _report(first, form)


@download_routes(blueprint, "/closes")
@requires(Permission.READ_REPORTS)
def download(kind: str) -> Response:
    header = ("month", *_POINTS, "revenue", "liability", "closed_by", "closed_on", "digest")
    zone = settings.read_settings(connection()).zone
    rows = [
        (
            one.month,
            *(one.points[name] for name in _POINTS),
            *((one.money.revenue, one.money.closing) if one.money else (None, None)),
            *(describe_actor(one.closed_by), one.closed_at.astimezone(zone).date(), one.digest),
        )
        for one in records.all_closes(connection())
    ]
    return table_download("closed-months", kind, Table(header, rows))


def _report(month: date, form: CloseForm) -> ResponseReturnValue:
    closed, closable = (
        records.find_close(connection(), month),
        records.closable_months(connection()),
    )
    if not closed and month not in closable:
        abort(404, f"{show_month(month)} is not over, or is from before the ledger's first entry.")
    [live] = records.month_figures(connection(), month, month)
    policy = read_policy(connection())
    return render_form(
        "finance/close_report.html",
        form,
        period=Period(month, month_end(month)),
        closed=closed,
        figures=closed.figures if closed else live,
        has_moved=closed is not None and closed.figures != live,
        months=[one for one in closable if one <= month],
        unvalued=[] if closed else records.unvalued_months(connection(), month),
        policy=policy,
    )
