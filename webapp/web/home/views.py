"""The home page of each role."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from webapp.auth.staff import accounts
from webapp.auth.staff.roles import Permission, Role
from webapp.database.orm import connection
from webapp.ledger import settings
from webapp.ops.checklist import Checklist
from webapp.reports.balance_sheet import balance_sheet
from webapp.reports.money.roll_forward import money_as_of
from webapp.reports.periods import Period, Unit, month_start
from webapp.reports.profit_and_loss import profit_and_loss
from webapp.support.corrections import records
from webapp.web.access import requires, signed_in
from webapp.web.approvals import queue
from webapp.web.finance.charts import movements_chart
from webapp.web.finance.replica import from_replica, reporting
from webapp.web.home.checklist import open_checklist
from webapp.web.home.tasks import open_tasks, valuation_tasks
from webapp.web.home.updates import unread_updates
from webapp.web.members.recent import recent_members

blueprint = Blueprint("home", __name__)


@blueprint.get("/")
@requires(Permission.USE_OWN_ACCOUNT)
def index() -> ResponseReturnValue:
    if signed_in().may(Permission.READ_REPORTS):
        return _overview(checklist=open_checklist())
    return render_template(
        "home/support.html",
        has_entries=settings.has_entries(connection()),
        recent=recent_members(),
        checklist=None,
        tasks=open_tasks(),
        updates=unread_updates(),
        corrections=records.latest_by(connection(), signed_in().actor, 8),
    )


@from_replica
def _overview(checklist: Checklist | None) -> str:
    role, context = signed_in().role, _headline_figures()
    money = money_as_of(reporting(), settings.today(reporting()))
    tasks = open_tasks()
    # The checklist asks for the first value itself.
    if not checklist or checklist.has_point_value:
        tasks += valuation_tasks(money)
    context |= {"money": money, "checklist": checklist, "tasks": tasks, "updates": unread_updates()}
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
    }
