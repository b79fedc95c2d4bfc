"""The dates and periods that finance asks for most, one click away."""

from datetime import date

from webapp.reports.periods import ONE_DAY, Period, Unit, month_start


def common_periods(today: date, first_day: date | None) -> dict[str, Period]:
    this_month, this_year = month_start(today), Unit.YEAR.first_day(today)
    return {
        "This month": Period(this_month, today),
        "Last month": Period(month_start(today, -1), this_month - ONE_DAY),
        "This year": Period(this_year, today),
        "Last year": Period(month_start(this_year, -12), this_year - ONE_DAY),
        "All time": Period(min(first_day or today, today), today),
    }


def common_dates(today: date) -> dict[str, date]:
    return {
        "Now": today,
        "End of last month": month_start(today) - ONE_DAY,
        "End of last year": Unit.YEAR.first_day(today) - ONE_DAY,
    }
