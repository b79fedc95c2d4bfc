from datetime import date

import pytest

from tests.helpers.stories import split_spend
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import NEVER
from webapp.web.days import expiry_shortcuts, parse_typed_day, years_too_far

day = date.fromisoformat


@pytest.mark.parametrize(
    "text", ["2027-01-31", "2027/1/31", "31 Jan 2027", " january 31, 2027", "２０２７－０１－３１"]
)
def test_a_date_that_cannot_be_misread_is_taken(text):
    assert parse_typed_day(text) == date(2027, 1, 31)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/31", "2027-01", "31 Jan", "03/04/2027", "31 Jax 2027", "202-01-31"], "is not a date"),
        (["01/31/27", "27-01-31", "0027-01-31", "31 Jan 27", "Jan 31, 27"], "its year in full"),
        (["30 Feb 2027"], "not a date in the calendar"),
    ],
)
def test_nothing_of_a_date_is_guessed(texts, message):
    for text in texts:
        with pytest.raises(RefusalError, match=message):
            parse_typed_day(text)


def test_a_day_is_far_off_from_five_years_on_but_never_is_not():
    days = [day("2030-03-09"), day("2030-03-10"), day("2207-01-31"), NEVER, None]
    assert [years_too_far(one, day("2025-03-10")) for one in days] == [None, 5, 181, None, None]


@pytest.mark.parametrize(
    ("today", "limits", "expected"),
    [
        ("2024-01-31", {}, ["2024-03-01", "2024-02-29"]),
        ("2025-12-21", {}, ["2026-01-20", "2026-01-31"]),
        ("2025-03-10", {"after": "2025-01-31"}, ["2025-04-09", "2025-04-30"]),
        ("2025-03-10", {"after": "2025-03-15"}, ["2025-04-14", "2025-04-30"]),
        ("2025-03-10", {"after": "2025-04-30"}, ["2025-05-30", "2025-05-31"]),
        ("2025-03-10", {"after": "9999-12-31"}, []),
        ("2025-03-10", {"before": "2025-04-30"}, ["2025-04-09"]),
    ],
)
def test_shortcuts_lead_to_days_that_the_correction_allows(today, limits, expected):
    offered = expiry_shortcuts(day(today), **{name: day(one) for name, one in limits.items()})
    assert [str(option.day) for option in offered.options] == expected


def test_each_form_counts_its_shortcuts_from_where_an_agent_would(books, lead):
    july = split_spend(books).july.id
    for path, expected in {
        "/members/M1/goodwill": "2025-04-09",
        "/members/M1/extend": "2025-08-30",
        f"/members/M1/grants/{july}/extend": "2025-08-30",
        f"/members/M1/grants/{july}/shorten": "2025-04-09",
        "/bulk-jobs/goodwill": "2025-04-09",
        "/bulk-jobs/restore": "2025-04-09",
    }.items():
        page = lead.get(path).submit("+30 days", reason="Other")
        assert (page.url, page.status, page.value("expires_on")) == (path, 200, expected)
    dates = {"ends_from": "2025-07-01", "ends_to": "2025-07-31"}
    page = lead.get("/bulk-jobs/extend").submit("+30 days", reason="Other", **dates)
    assert (page.url, page.value("expires_on")) == ("/bulk-jobs/extend", "2025-08-30")


def test_never_is_a_last_valid_day_and_no_typo(books, support):
    split_spend(books)
    form = support.get("/members/M1/goodwill").submit("Update", points="5", expires_on="Never")
    assert form.texts("#far-off") == []
    form.submit("Confirm", reason="Other")
    assert books.buckets()["9999-12-31"] == 5


def test_a_far_off_day_is_pointed_out_wherever_it_can_still_be_stopped(books, support, admin):
    split_spend(books)
    books.connection.execute("UPDATE office.programme SET approval_threshold = 1")
    values = {"points": "5", "expires_on": "2207-01-31", "reason": "Other"}
    form = support.get("/members/M1/goodwill").submit("Update", **values)
    for page in (
        form,
        admin.get(form.submit("Confirm").url),
        admin.get("/reports/valuations").submit(
            "Show the effect", effective_from="2207-01-31", point_value="1"
        ),
    ):
        assert page.texts("#far-off") == ["31 Jan 2207 is 181 years away. Check the year."]


def test_half_a_date_is_refused_by_bulk_jobs_valuations_and_filters(books, admin):
    split_spend(books)
    job = {"pasted": "M1", "points": "5", "reason": "Other", "expires_on": "01/31"}
    for page in (
        admin.get("/bulk-jobs/goodwill").submit("Preview", **job),
        admin.get("/reports/valuations").submit("Show the effect", effective_from="01/31"),
        admin.get("/reports/balance-sheet?as_of=01/31"),
    ):
        assert '"01/31" is not a date' in page.text()
        assert page.html.select_one("[aria-invalid]")["value"] == "01/31"
