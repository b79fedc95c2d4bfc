"""The reports' charts."""

from collections.abc import Sequence

from webapp.reports.breakage import Breakage
from webapp.reports.forecast.outlook import ForecastMonth
from webapp.reports.periods import Period, Unit
from webapp.reports.profit_and_loss import RollForward
from webapp.web.charts import Chart, Series, bar_chart


def movements_chart(parts: Sequence[RollForward], unit: Unit, year_starts: int = 1) -> Chart | None:
    moved = [part.movements for part in parts]
    return bar_chart(
        f"Points in (above the line) and out (below it), by {unit}",
        [unit.label(part.period.first, year_starts) for part in parts],
        [
            Series("Granted", "left", [m.granted for m in moved]),
            Series("Returned", "returned", [m.returned for m in moved]),
            Series("Reinstated", "reinstated", [max(-m.revoked, 0) for m in moved]),
            Series("No longer expired", "restored", [max(-m.expired, 0) for m in moved]),
            Series("Spent", "spent", [-m.spent for m in moved]),
            Series("Revoked", "revoked", [min(-m.revoked, 0) for m in moved]),
            Series("Expired", "expired", [min(-m.expired, 0) for m in moved]),
        ],
    )


def breakage_chart(parts: Sequence[Breakage], unit: Unit) -> Chart | None:
    """Quiet months between the first and the last keep their place on the axis."""
    if not parts:
        return None
    by_end = {unit.last_day(part.period.first): part for part in parts}
    span = Period(parts[0].period.first, parts[-1].period.last).split(unit)
    shown = [by_end.get(unit.last_day(slot.first)) or Breakage(slot, 0, 0, 0) for slot in span]
    return bar_chart(
        f"What became of the points that reached expiry, by {unit}",
        [unit.label(part.period.first) for part in shown],
        [
            Series("Expired unspent", "expired", [part.unspent for part in shown]),
            Series("Lapsed on return", "revoked", [max(part.lapsed, 0) for part in shown]),
            Series("No longer expired", "restored", [min(part.lapsed, 0) for part in shown]),
            Series("Spent in time", "spent", [part.spent for part in shown]),
        ],
    )


def forecast_chart(months: Sequence[ForecastMonth]) -> Chart | None:
    return bar_chart(
        "What is expected to become of the outstanding points, by month",
        [Unit.MONTH.label(one.month) for one in months],
        [
            Series("Expired", "expired", [one.expired for one in months]),
            Series("Redeemed", "spent", [one.redeemed for one in months]),
        ],
    )
