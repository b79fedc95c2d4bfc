from datetime import date

import pytest

from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import parse_date, parse_points


@pytest.mark.parametrize("text", ["1000", " 1,000 ", "1 000", "１，０００", "+1000", "1\u00a0000"])
def test_points_may_be_typed_as_people_do(text):
    assert parse_points(text) == 1000


@pytest.mark.parametrize(
    "text", ["0", "-1", "1.5", "1,5", "1.000", "1e3", "NaN", "1_0", "1000000000001", "\0"]
)
def test_anything_that_is_not_plainly_a_whole_number_in_range_is_refused(text):
    with pytest.raises(RefusalError, match="whole number from 1 to 1,000,000,000,000"):
        parse_points(text)


@pytest.mark.parametrize("text", ["2026-03-01", "2026/3/1", " ２０２６－０３－０１ "])
def test_dates_are_read_year_first(text):
    assert parse_date(text) == date(2026, 3, 1)
