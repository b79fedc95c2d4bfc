from datetime import date, timedelta

import pytest

from webapp.ledger.refusals import RefusalError
from webapp.reports.periods import Period, Unit, month_start


def period(first, last):
    return Period(date.fromisoformat(first), date.fromisoformat(last))


def test_a_period_is_cut_at_month_ends_and_keeps_its_own_ends():
    assert period("2023-12-15", "2024-03-02").split(Unit.MONTH) == [
        period("2023-12-15", "2023-12-31"),
        period("2024-01-01", "2024-01-31"),
        period("2024-02-01", "2024-02-29"),
        period("2024-03-01", "2024-03-02"),
    ]


@pytest.mark.parametrize(("unit", "parts"), [(Unit.DAY, 366), (Unit.MONTH, 13), (Unit.YEAR, 2)])
def test_the_parts_cover_a_period_that_runs_to_the_end_of_the_calendar(unit, parts):
    split = period("9998-12-31", "9999-12-31").split(unit)
    assert (len(split), sum(part.days for part in split)) == (parts, 366)


@pytest.mark.parametrize(
    ("days", "unit"), [(1, Unit.DAY), (62, Unit.DAY), (63, Unit.MONTH), (1831, Unit.YEAR)]
)
def test_a_longer_period_is_read_in_a_larger_unit(days, unit):
    first = date(2025, 1, 1)
    assert Period(first, first + timedelta(days - 1)).natural_unit == unit


def test_months_are_counted_across_years_in_both_directions():
    assert month_start(date(2025, 1, 31), -1) == date(2024, 12, 1)
    assert month_start(date(2025, 12, 31), 14) == date(2027, 2, 1)


def test_a_period_that_ends_before_it_starts_is_refused():
    with pytest.raises(RefusalError, match="Swap the dates"):
        period("2025-01-02", "2025-01-01")


def test_quarters_and_years_count_from_the_start_of_the_fiscal_year():
    quarters = period("2025-01-15", "2025-06-10").split(Unit.QUARTER, year_starts=2)
    assert [(str(part.last), Unit.QUARTER.label(part.first, 2)) for part in quarters] == [
        ("2025-01-31", "Q4 FY2024/25"),
        ("2025-04-30", "Q1 FY2025/26"),
        ("2025-06-10", "Q2 FY2025/26"),
    ]
    assert Unit.YEAR.last_day(date(9999, 5, 1), year_starts=4) == date.max


@pytest.mark.parametrize(
    ("this", "previous"),
    [
        (("2024-04-01", "2024-04-30"), ("2024-03-01", "2024-03-31")),
        (("2024-03-01", "2024-03-30"), ("2024-02-01", "2024-02-29")),
        (("2025-01-01", "2025-03-31"), ("2024-10-01", "2024-12-31")),
        (("2025-01-10", "2025-01-16"), ("2025-01-03", "2025-01-09")),
        (("1900-01-01", "2025-01-16"), None),
    ],
)
def test_the_previous_period_is_as_long_and_just_before(this, previous):
    assert period(*this).previous == (previous and period(*previous))
