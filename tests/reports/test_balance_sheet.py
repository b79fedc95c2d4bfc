from datetime import date

from webapp.ledger.balances import Bucket
from webapp.ledger.values import NEVER
from webapp.reports.balance_sheet import balance_sheet


def test_today_is_live_and_grouped_by_how_soon_points_expire(half_year):
    sheet = balance_sheet(half_year.connection)
    assert sheet.next_expiry == Bucket(date(2025, 6, 30), 70)
    assert [horizon.points for horizon in sheet.horizons] == [70, 0, 200, 0, 1000]
    assert sheet.points == 1270


def test_a_past_day_has_the_expiry_dates_of_its_time_and_sets_its_own_expiry_apart(half_year):
    sheet = balance_sheet(half_year.connection, date(2025, 3, 31))
    assert sheet.buckets == [
        Bucket(date(2025, 4, 15), 200),
        Bucket(date(2025, 6, 30), 70),
        Bucket(NEVER, 1000),
    ]
    assert sheet.expired_at_close == 40


def test_a_projection_loses_points_as_they_expire_and_keeps_those_that_never_do(half_year):
    days = (date(2025, 7, 1), date(2025, 8, 31), NEVER)
    assert [balance_sheet(half_year.connection, day).points for day in days] == [1200, 1000, 1000]


def test_nothing_is_outstanding_before_the_first_entry(half_year):
    sheet = balance_sheet(half_year.connection, date(2025, 1, 9))
    assert (sheet.points, sheet.next_expiry) == (0, None)
