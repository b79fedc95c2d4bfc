"""Drill-downs and money when undos and restores make figures negative."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from tests.helpers.finance import amounts, steady_shop, value
from tests.helpers.mistakes import FIRST_DAY, post_at_random
from webapp.ledger.values import CATEGORIES, NEVER
from webapp.reports.balance_sheet import holdings_in_detail
from webapp.reports.breakage import breakage
from webapp.reports.cohorts import by_category
from webapp.reports.entries import all_entries, entry_page
from webapp.reports.figures import Figure, Selection
from webapp.reports.forecast.outlook import Comparison, outlook
from webapp.reports.money.journal import journals
from webapp.reports.money.roll_forward import money_report
from webapp.reports.periods import Period, Unit
from webapp.reports.profit_and_loss import Movements, profit_and_loss

FEBRUARY = Period(date(2025, 2, 1), date(2025, 2, 28))


def listed(books, selection):
    return [(one.kind, one.points) for one in all_entries(books.connection, selection)]


def figures_on_the_pages(connection, period):
    """Each figure that opens a drill-down, as its own report gives it."""
    moved = {None: profit_and_loss(connection, period).total.movements}
    moved |= dict.fromkeys(CATEGORIES, Movements())
    moved |= {name: part.movements for name, part in by_category(connection, period).items()}
    for category, movements in moved.items():
        for name, points in vars(movements).items():
            yield Selection(Figure(name), period, category), points
    total = breakage(connection, period).total
    yield Selection(Figure.MATURED, period), total.matured
    yield Selection(Figure.USED, period), total.spent
    yield Selection(Figure.UNSPENT, period), total.unspent
    yield Selection(Figure.LAPSED, period), total.lapsed
    held = sum(one.points for one in holdings_in_detail(connection, period.last))
    yield Selection(Figure.HELD, Period(period.last, NEVER), as_of=period.last), held


@pytest.mark.parametrize("seed", range(2))
def test_every_drill_down_adds_up_and_the_money_rolls_forward(books, seed):
    value(books, "2025-01-01", "0.5")
    today = post_at_random(books, seed, steps=150)
    connection, whole = books.connection, Period(FIRST_DAY, today)
    for period in (whole, Period(today - timedelta(40), today - timedelta(20))):
        for selection, points in figures_on_the_pages(connection, period):
            page = entry_page(connection, selection, None, 1000)
            assert page.total == sum(one.points for one in page.entries) == points, selection

    report = profit_and_loss(connection, whole, Unit.DAY)
    assert min(part.movements.revoked for part in report.parts) < 0
    assert min(part.movements.expired for part in report.parts) < 0
    money = money_report(connection, [part.period for part in report.parts])
    assert [part.closing * 2 for part in money.parts] == [part.closing for part in report.parts]


def test_a_restore_today_does_not_list_the_grants_that_expire_tonight(books):
    expired = books.on("2025-01-10").grant(70, "2025-01-31")
    books.grant(500, "2025-02-28")
    books.on("2025-02-28").restore(expired, "2025-06-30")
    assert listed(books, Selection(Figure.EXPIRED, FEBRUARY)) == [("restoration", -70)]


def test_entries_that_offset_each_other_are_listed_and_count_in_their_categories(books):
    paid = books.on("2025-01-10").grant(40, "2025-01-31", category="paid")
    books.grant(40, "2025-02-10")
    books.on("2025-02-10").restore(paid, "2025-06-30")
    books.on("2025-03-01")
    shares = [
        listed(books, Selection(Figure.EXPIRED, FEBRUARY, category))
        for category in (None, "paid", "earned")
    ]
    assert shares == [
        [("grant", 40), ("restoration", -40)],
        [("restoration", -40)],
        [("grant", 40)],
    ]


@pytest.mark.parametrize(("rate", "breakage"), [(None, "-70.00"), ("0.6", "-50.00")])
def test_a_restore_reverses_breakage_revenue_at_the_grants_own_value(books, rate, breakage):
    value(books, "2025-01-01", "1", rate=rate)
    value(books, "2025-02-01", "9")
    grant = books.on("2025-01-10").grant(100, "2025-01-31")
    books.spend(30)
    books.on("2025-02-10").restore(grant, "2025-06-30")
    month = amounts(books, "2025-02-01", "2025-02-10")
    assert (month["opening"], month["breakage"]) == ("0.00", breakage)
    assert Decimal(month["closing"]) == -Decimal(breakage)


def test_the_journal_credits_the_liability_with_reinstated_points(books):
    value(books, "2025-01-01", "1")
    revocation = books.revoke(books.on("2025-01-10").grant(100), 60)
    books.on("2025-02-10").undo(revocation)
    [journal] = journals(books.connection, FEBRUARY)
    assert [(line.description, line.debit, line.credit) for line in journal.lines] == [
        ("Points reinstated", None, 60),
        ("Points reinstated", 60, None),
    ]


def test_the_forecast_counts_restored_points_and_a_cohort_that_was_all_undone(books):
    value(books, "2023-01-01", "0.01")
    steady_shop(books, 12)
    old = books.of("late").grant(300, "2024-01-31")
    books.undo(books.on("2024-02-05").grant(50))
    books.of("late").restore(old, "2024-04-30")
    found = outlook(books.on("2024-03-01").connection)
    march, april = found.months[:2]
    assert (march.expired, march.redeemed + march.closing, april.closing) == (0, 300, 0)
    assert found.estimate.cohorts[-1].expected_rate is None


def test_a_forecast_above_a_negative_outcome_was_too_high():
    assert Comparison(forecast=50, actual=-100).error == 1.5
