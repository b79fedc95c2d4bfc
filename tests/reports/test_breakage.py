from datetime import date

from webapp.reports.breakage import Breakage, breakage
from webapp.reports.periods import Period, Unit


def figures(parts):
    return [(str(part.period.first), part.matured, part.unspent, part.lapsed) for part in parts]


def test_breakage_falls_on_the_last_valid_day_or_the_day_that_points_lapsed(half_year):
    report = breakage(half_year.connection, Period(date(2025, 1, 1), date(2025, 6, 30)))
    # Revoked and extended points never matured, and tonight's have not expired yet.
    assert figures(report.days) == [
        ("2025-03-15", 30, 30, 0),
        ("2025-03-31", 100, 40, 0),
        ("2025-04-05", 0, 0, 25),
    ]
    assert (report.total.spent, report.total.expired, report.total.rate) == (60, 95, 70 / 130)


def test_months_are_summed_and_cut_to_the_period(half_year):
    report = breakage(half_year.connection, Period(date(2025, 3, 10), date(2025, 4, 20)))
    assert report.by(Unit.MONTH) == [
        Breakage(Period(date(2025, 3, 10), date(2025, 3, 31)), 130, 70, 0),
        Breakage(Period(date(2025, 4, 1), date(2025, 4, 20)), 0, 0, 25),
    ]


def test_a_period_that_runs_on_projects_all_that_can_expire(half_year):
    report = breakage(half_year.connection, Period(date(2025, 6, 30), date.max))
    assert figures(report.days) == [("2025-06-30", 70, 70, 0), ("2025-08-31", 200, 200, 0)]


def test_there_is_no_rate_when_nothing_matured(half_year):
    total = breakage(half_year.connection, Period(date(2025, 4, 1), date(2025, 4, 30))).total
    assert (total.expired, total.rate) == (25, None)
