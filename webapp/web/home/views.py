"""The home page of each role."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from webapp.auth.staff import accounts
from webapp.auth.staff.roles import Permission, Role
from webapp.database.orm import connection
from webapp.ledger import settings
from webapp.reports.balance_sheet import balance_sheet
from webapp.reports.closing.records import closable_months
from webapp.reports.money.roll_forward import money_as_of
from webapp.reports.periods import Period, Unit, month_start
from webapp.reports.profit_and_loss import profit_and_loss
from webapp.support.corrections import records
from webapp.web.access import requires, signed_in
from webapp.web.approvals import queue
from webapp.web.finance.charts import movements_chart
from webapp.web.finance.replica import from_replica, reporting
from webapp.web.members.recent import recent_members

blueprint = Blueprint("home", __name__)


@blueprint.get("/")
@requires(Permission.USE_OWN_ACCOUNT)
def index() -> ResponseReturnValue:
    if signed_in().may(Permission.READ_REPORTS):
        return _overview()
    return render_template(
        "home/support.html",
        has_entries=settings.has_entries(connection()),
        recent=recent_members(),
        waiting=queue.count_waiting() if signed_in().may(Permission.APPROVE_CORRECTIONS) else 0,
        corrections=records.latest_by(connection(), signed_in().actor, 8),
    )


@from_replica
def _overview() -> str:
    role, context = signed_in().role, _headline_figures()
    if role is Role.ADMIN:
        context["staff"] = [
            person for person in accounts.all_staff() if person.is_active and person.has_way_in
        ]
        context["waiting"] = queue.count_waiting()
    return render_template(f"home/{role}.html", **context)


def _headline_figures() -> dict[str, object]:
    sheet = balance_sheet(reporting())
    year = profit_and_loss(
        reporting(), Period(month_start(sheet.today, -11), sheet.today), Unit.MONTH
    )
    return {
        "has_entries": settings.has_entries(reporting()),
        "sheet": sheet,
        "year": year,
        "chart": movements_chart(year.parts, year.unit),
        "money": money_as_of(reporting(), sheet.today),
        "closable": closable_months(reporting()),
    }
