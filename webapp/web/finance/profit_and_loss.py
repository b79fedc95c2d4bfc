"""The P&L's page and download."""

from dataclasses import astuple, fields

from flask import Blueprint, Response, request
from flask.typing import ResponseReturnValue

from webapp.database.orm import connection
from webapp.database.paging import page_of
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError
from webapp.reports.periods import Unit
from webapp.reports.profit_and_loss import Movements, RollForward, profit_and_loss
from webapp.staff.roles import Permission
from webapp.web.access import requires
from webapp.web.downloads import csv_download
from webapp.web.fields import page_number
from webapp.web.filters import PeriodFilter
from webapp.web.finance.charts import movements_chart
from webapp.web.finance.shortcuts import common_periods
from webapp.web.forms import render_form

blueprint = Blueprint("profit_and_loss", __name__, url_prefix="/reports")

_ROWS = 62


@blueprint.get("/profit-and-loss")
@requires(Permission.READ_REPORTS)
def show() -> ResponseReturnValue:
    shortcuts = common_periods(settings.today(connection()), settings.first_day(connection()))
    form = PeriodFilter(shortcuts["This year"])
    context: dict[str, object] = {"shortcuts": shortcuts, "units": list(Unit), "report": None}
    try:
        if form.period:
            report = profit_and_loss(connection(), form.period, _unit())
            parts = page_of(report.parts, page_number(), _ROWS)
            context |= {
                "report": report,
                "parts": parts,
                "chart": movements_chart(parts.items, report.unit),
            }
    except RefusalError as refusal:
        form.form_errors.append(str(refusal))
    return render_form("finance/profit_and_loss.html", form, **context)


@blueprint.get("/profit-and-loss.csv")
@requires(Permission.READ_REPORTS)
def download() -> Response:
    this_year = common_periods(settings.today(connection()), None)["This year"]
    period = PeriodFilter(this_year).require_period()
    report = profit_and_loss(connection(), period, _unit())
    movements = [field.name for field in fields(Movements)]
    header = ("line", "from", "to", "opening", *movements, "closing", "difference")
    rows: list[tuple[object, ...]] = [
        (report.unit.value, *_figures(part), part.closing, None) for part in report.parts
    ]
    rows.append(("total", *_figures(report.total), report.closing, report.difference))
    return csv_download(f"profit-and-loss-{period.first}-to-{period.last}", header, rows)


def _unit() -> Unit | None:
    return {unit.value: unit for unit in Unit}.get(request.args.get("by", ""))


def _figures(part: RollForward) -> tuple[object, ...]:
    return (part.period.first, part.period.last, part.opening, *astuple(part.movements))
