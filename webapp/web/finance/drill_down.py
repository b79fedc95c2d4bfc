"""The entries behind any figure of a report."""

from collections.abc import Iterator

from flask import Blueprint, Response, render_template, request

from webapp.auth.staff.roles import Permission
from webapp.ledger import settings
from webapp.ledger.references import visible_reference
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import CATEGORIES, NEVER, parse_date, parse_whole_number
from webapp.reports.entries import Position, all_entries, entry_page
from webapp.reports.figures import Figure, Selection
from webapp.reports.periods import Period
from webapp.spreadsheets import Table
from webapp.web.access import requires
from webapp.web.downloads import download_routes, table_download
from webapp.web.filters import AsOfFilter, PeriodFilter, first_error
from webapp.web.finance.replica import from_replica, reporting, safe_to_stream
from webapp.web.finance.shortcuts import common_periods

blueprint = Blueprint("drill_down", __name__, url_prefix="/reports")

_ROWS = 50


@blueprint.get("/entries")
@requires(Permission.READ_REPORTS)
@from_replica
def show() -> str:
    selection = _selection()
    return render_template(
        "finance/entries.html",
        selection=selection,
        page=entry_page(reporting(), selection, _after(), _ROWS),
        today=settings.today(reporting()),
    )


@download_routes(blueprint, "/entries")
@requires(Permission.READ_REPORTS)
@from_replica
def download(kind: str) -> Response:
    selection = _selection()

    def rows() -> Iterator[tuple[object, ...]]:
        for one in all_entries(reporting(), selection):
            yield (
                one.day,
                one.member,
                str(one.id),
                one.kind,
                visible_reference(one.reference),
                one.points,
                one.undoes_id and str(one.undoes_id),
            )

    is_held = selection.figure is Figure.HELD
    when = selection.as_of if is_held else f"{selection.period.first}-to-{selection.period.last}"
    day = "expires_on" if is_held else "date"
    header = (day, "member", "entry", "kind", "reference", "points", "undoes")
    name = "-".join(filter(None, [selection.category, selection.figure, str(when)]))
    return table_download(name, kind, Table(header, safe_to_stream(rows())))


def _selection() -> Selection:
    name, category = (
        request.args.get("figure", Figure.GRANTED),
        request.args.get("category") or None,
    )
    if name not in list(Figure):
        raise RefusalError("invalid_filter", f"The figure must be one of {', '.join(Figure)}.")
    figure = Figure(name)
    if category and category not in CATEGORIES:
        raise RefusalError(
            "invalid_filter", f"The category must be one of {', '.join(CATEGORIES)}."
        )
    if category and not figure.splits_by_category:
        raise RefusalError("invalid_filter", "This figure has no split by category.")
    if figure is not Figure.HELD:
        period = PeriodFilter(common_periods()["This month"]).require_period()
        return Selection(figure, period, category)
    as_of = AsOfFilter(settings.today(reporting()))
    if not as_of.is_valid:
        raise first_error(as_of)
    expiring = PeriodFilter(Period(as_of.day, NEVER)).require_period()
    return Selection(figure, expiring, category, as_of.day)


def _after() -> Position | None:
    day, _, entry = request.args.get("after", "").partition("_")
    entry_id = parse_whole_number(entry)
    return None if entry_id is None else Position(parse_date(day), entry_id)
