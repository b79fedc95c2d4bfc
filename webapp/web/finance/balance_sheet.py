"""The balance sheet's page and download."""

from flask import Blueprint, Response
from flask.typing import ResponseReturnValue

from webapp.database.orm import connection
from webapp.database.paging import page_of
from webapp.ledger import settings
from webapp.reports.balance_sheet import balance_sheet
from webapp.staff.roles import Permission
from webapp.web.access import requires
from webapp.web.downloads import csv_download
from webapp.web.expiry_chart import expiry_chart
from webapp.web.fields import page_number
from webapp.web.filters import AsOfFilter, first_error
from webapp.web.finance.shortcuts import common_dates
from webapp.web.forms import render_form

blueprint = Blueprint("balance_sheet", __name__, url_prefix="/reports")


@blueprint.get("/balance-sheet")
@requires(Permission.READ_REPORTS)
def show() -> ResponseReturnValue:
    today = settings.today(connection())
    form = AsOfFilter(today)
    context: dict[str, object] = {"shortcuts": common_dates(today)}
    if form.is_valid:
        sheet = balance_sheet(connection(), form.day)
        buckets = page_of(sheet.buckets, page_number(), 15)
        context |= {"sheet": sheet, "chart": expiry_chart(sheet), "buckets": buckets}
    return render_form("finance/balance_sheet.html", form, **context)


@blueprint.get("/balance-sheet.csv")
@requires(Permission.READ_REPORTS)
def download() -> Response:
    form = AsOfFilter(settings.today(connection()))
    if not form.is_valid:
        raise first_error(form)
    sheet = balance_sheet(connection(), form.day)
    rows = [(sheet.as_of, bucket.expires_on, bucket.points) for bucket in sheet.buckets]
    return csv_download(f"balance-sheet-{sheet.as_of}", ("as_of", "expires_on", "points"), rows)
