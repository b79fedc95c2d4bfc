from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from webapp.importing.choices import ChoiceNeededError, DateOrder
from webapp.importing.dates import parse_expiry, parse_time
from webapp.importing.rows import UnreadableValueError

TOKYO = ZoneInfo("Asia/Tokyo")


def file_of(*dates):
    return "member,points,expires_on\n" + "".join(f"M1,5,{text}\n" for text in dates)


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-01", "2025/3/1", "2025.03.01", "20250301", "２０２５年３月１日（土）"),
        *("令和7年3月1日", "R7.3.1", "1 Mar 2025", "01-MAR-25", "March 1st, 2025"),
        *("Sat, 1 Mar 2025", "1. März 2025", "45717", "2025-03-01 00:00:00"),
    ],
)
def test_a_day_is_read_in_any_usual_style(text):
    assert parse_time(text, None, TOKYO) == datetime(2025, 3, 1, tzinfo=TOKYO)
    assert parse_expiry(text, None, TOKYO) == date(2025, 3, 1)


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-01T14:30:00+09:00", "2025-03-01T05:30:00.000Z", "2025-03-01 05:30:00 UTC"),
        *("2025-03-01 00:30:00 -0500", "2025-03-01 14:30:00+09", "2025-03-01 14:30"),
        *("Mar 1, 2025, 2:30 PM", "2025年3月1日 14時30分", "2025/03/01 午後2:30"),
        *("45717.6041666667", "1740807000"),
    ],
)
def test_a_time_is_in_the_ledgers_zone_unless_it_names_one(text):
    assert parse_time(text, None, TOKYO) == datetime(2025, 3, 1, 5, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "last_valid_day"),
    [
        ("2025-03-31T15:00:00Z", date(2025, 3, 31)),
        ("2025-03-31T15:00:01Z", date(2025, 4, 1)),
        ("2025-03-31T23:59:59+09:00", date(2025, 3, 31)),
        ("9999-12-31T23:59:59Z", date.max),
        ("Unlimited", date.max),
    ],
)
def test_an_instant_of_expiry_becomes_the_last_valid_day(text, last_valid_day):
    assert parse_expiry(text, None, TOKYO) == last_valid_day


@pytest.mark.parametrize(
    "text", ["2025-02-30", "2025-03-01T25:00", "0001-01-01", "2025", "soon", "March 2025"]
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(UnreadableValueError):
        parse_time(text, None, TOKYO)


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["01/02/2026", "13/02/2026"], date(2026, 2, 1)),
        (["01.02.2026", "13.02.2026 10:00"], date(2026, 2, 1)),
        (["1/2/26", "2/13/26"], date(2026, 1, 2)),
        (["02/02/2026"], date(2026, 2, 2)),
    ],
)
def test_one_telling_date_settles_the_order_of_all(rows, dates, first):
    assert rows(file_of(*dates))[0].expires_on == first


@pytest.mark.parametrize(
    ("dates", "finding", "options"),
    [
        (["01/02/2026"], "could be 1 Feb 2026 or 2 Jan 2026", ["dmy", "mdy"]),
        (["26/01/30"], "could be 26 Jan 2030 or 30 Jan 2026", ["dmy", "ymd"]),
        (["13/02/2026", "02/13/2026"], "on line 3 is not day-first", ["dmy", "mdy"]),
    ],
)
def test_an_order_in_doubt_is_asked_for(rows, dates, finding, options):
    with pytest.raises(ChoiceNeededError, match=finding) as needed:
        rows(file_of(*dates))
    assert (needed.value.choice, needed.value.options) == ("date_order", options)


def test_the_chosen_order_settles_it(rows):
    [row] = rows(file_of("01/02/2026"), date_order=DateOrder.MONTH_FIRST)
    assert row.expires_on == date(2026, 1, 2)
