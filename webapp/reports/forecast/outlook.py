"""The 12-month forecast, and its back-test over the last 12 months."""

from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection, snapshot
from webapp.ledger import settings
from webapp.reports.forecast.estimate import HORIZON_MONTHS, Estimate, estimate_as_of
from webapp.reports.money.recognition import Recognised, recognise
from webapp.reports.money.roll_forward import Amounts
from webapp.reports.money.valuations import Policy, read_policy
from webapp.reports.periods import ONE_DAY, month_end, month_start
from webapp.reports.profit_and_loss import Movements


@dataclass(frozen=True)
class ForecastMonth:
    month: date
    redeemed: int
    expired: int
    closing: int
    # None if points have no value.
    money: Amounts | None


@dataclass(frozen=True)
class Comparison:
    forecast: int
    actual: int

    @property
    def error(self) -> float | None:
        """Positive if the forecast was too high. Restores can make `actual` negative."""
        return (self.forecast - self.actual) / abs(self.actual) if self.actual else None


@dataclass(frozen=True)
class BackTest:
    """The points that were outstanding at `as_of`, over the 12 months since."""

    as_of: date
    rate_then: float
    redeemed: Comparison
    expired: Comparison
    closing: Comparison


@dataclass(frozen=True)
class Outlook:
    estimate: Estimate
    months: list[ForecastMonth]
    # None if there was too little history a year ago.
    back_test: BackTest | None


def outlook(connection: Connection) -> Outlook | None:
    """From the end of last month. None with too little history."""
    with snapshot(connection):
        this_month = month_start(settings.today(connection))
        estimate = estimate_as_of(connection, this_month - ONE_DAY)
        if estimate is None:
            return None
        earlier = estimate_as_of(connection, month_start(this_month, -HORIZON_MONTHS) - ONE_DAY)
        policy = read_policy(connection)
    back_test = _back_test(earlier, estimate) if earlier else None
    return Outlook(estimate, _forecast(estimate, policy), back_test)


def _forecast(estimate: Estimate, policy: Policy) -> list[ForecastMonth]:
    points = {cohort.month: cohort.to_date for cohort in estimate.cohorts}

    def standing(day: date) -> Recognised:
        rate = policy.expected_redemption(day)
        return sum((recognise(policy, *cohort, rate) for cohort in points.items()), Recognised())

    months, before = [], standing(estimate.as_of)
    is_valued = policy.point_value(estimate.as_of) is not None
    for ahead in range(HORIZON_MONTHS):
        month, moved = month_start(estimate.as_of, ahead + 1), estimate.in_month(ahead)
        for cohort in estimate.cohorts:
            points[cohort.month] += cohort.ahead[ahead]
        after = standing(month_end(month))
        money = Amounts.between(policy.currency, before, after, 0) if is_valued else None
        closing = sum(left.net for left in points.values())
        months.append(ForecastMonth(month, moved.redeemed, moved.expired, closing, money))
        before = after
    return months


def _back_test(earlier: Estimate, now: Estimate) -> BackTest:
    then = earlier.to_date
    forecast = sum(map(earlier.in_month, range(HORIZON_MONTHS)), Movements())
    actual = sum((one.to_date for one in now.cohorts if one.month <= earlier.as_of), Movements())
    return BackTest(
        earlier.as_of,
        earlier.rate,
        redeemed=Comparison(forecast.redeemed, actual.redeemed - then.redeemed),
        expired=Comparison(forecast.expired, actual.expired - then.expired),
        closing=Comparison(then.net + forecast.net, actual.net),
    )
