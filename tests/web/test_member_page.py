from urllib.parse import quote

import pytest

from tests.helpers.stories import split_spend
from webapp.importing.importer import import_rows
from webapp.importing.rows import Row


@pytest.fixture
def story(books):
    return split_spend(books)


def test_the_page_leads_with_the_balance_and_the_next_expiry(story, support):
    page = support.get("/members/M1")
    assert page.text("h1") == "Aiko Tanaka"
    assert page.stats() == {"Balance": "50", "Next expiry": "31 Jul 2025"}


def test_buckets_are_shown_by_date_and_by_horizon(books, support):
    books.on("2025-01-01")
    expiries = [
        "2025-01-01",
        "2025-01-08",
        "2025-01-09",
        "2025-01-31",
        "2025-04-01",
        "2025-04-02",
        "9999-12-31",
    ]
    for position, expires_on in enumerate(expiries):
        books.grant(2**position, expires_on)
    overview = support.get("/members/M1")
    assert overview.texts(".holding .stat") == [
        "Balance 127 points now",
        "Next expiry 1 Jan 2025 1 point, tonight",
    ]
    assert overview.texts(".later dl div") == [
        "8 Jan 2025 2",
        "9 Jan 2025 4",
        "31 Jan 2025 8",
        "Later 48",
        "Never 64",
    ]
    page = overview.follow("All dates")
    assert page.texts(".horizons div") == [
        "Within 7 days 3",
        "In 8 to 30 days 12",
        "In 31 to 90 days 16",
        "Later 32",
        "Never 64",
    ]
    assert page.rows("Points by expiry date")[0] == ["1 Jan 2025", "0", "1"]
    assert "Jan 2025: 15 expire within 30 days" in page.texts("svg title")


def test_each_grant_shows_what_is_spent_expired_and_left(books, story, support):
    books.cancel(story.spend, 70)
    books.on("2025-04-01")
    assert support.get("/members/M1/grants").rows("Grants") == [
        ["10 Feb 2025", "Earned order-1002", "31 Jul 2025", "Valid", "100", "0", "0", "100"],
        ["10 Jan 2025", "Earned order-1001", "31 Mar 2025", "Expired", "100", "80", "20", "0"],
    ]


def test_the_history_runs_a_balance_through_expiries_and_lapses(books, story, support):
    books.cancel(story.spend, 70)
    books.on("2025-04-05").cancel(story.spend)
    rows = support.get("/members/M1/history").rows("History")
    assert support.get("/members/M1").rows("Latest activity") == rows[:6]
    assert [(row[1], row[3], row[4]) for row in rows] == [
        ("Lapsed", "−80", "100"),
        ("Cancellation", "+80", "180"),
        ("Expired", "−20", "100"),
        ("Cancellation", "+70", "120"),
        ("Spend order-1042 Cancelled", "−150", "50"),
        ("Grant order-1002", "+100", "200"),
        ("Grant order-1001", "+100", "100"),
    ]


def test_the_running_balance_carries_across_pages(books, support):
    for _ in range(30):
        books.grant(1)
    older = support.get("/members/M1").follow("See all 30").follow("Older")
    assert [row[4] for row in older.rows("History")] == ["5", "4", "3", "2", "1"]


@pytest.mark.parametrize("page", ["0", "-1", "x", "9" * 30, "\0"])
def test_a_wrong_page_number_shows_the_nearest_page(story, support, page):
    assert len(support.get("/members/M1", query_string={"page": page}).rows("History")) == 3


def test_a_past_date_shows_nothing_that_happened_later(books, story, support):
    books.cancel(story.spend)
    page = support.get("/members/M1?as_of=2025-03-05")
    assert page.stats()["Balance"] == "50"
    assert page.rows("Latest activity")[0][1] == "Spend order-1042"
    assert page.follow("History").rows("History")[0][1] == "Spend order-1042"
    assert "Cancel" not in page.follow("Spend order-1042").text()


def test_the_last_valid_day_says_what_expired_at_its_close(books, support):
    books.on("2025-01-10").grant(40, "2025-03-31")
    books.on("2025-03-31")
    assert support.get("/members/M1").stats()["Balance"] == "40"
    books.on("2025-04-01")
    assert (
        "0 at the close of 31 Mar 2025; 40 were spendable until midnight and then expired."
        in support.get("/members/M1?as_of=2025-03-31").texts(".notice")
    )


@pytest.mark.parametrize("day", ["2025-08-01", "9999-12-31"])
def test_a_future_date_is_labelled_a_projection(story, support, day):
    page = support.get(f"/members/M1?as_of={day}")
    assert page.stats()["Balance"] == "0"
    assert "Projection" in page.text(".notice")
    assert page.rows("Latest activity")[0][1] == "Will expire"
    for tab in ("History", "Grants", "Timeline"):
        assert "Projection" in page.follow(tab).text(".notice")


def test_a_spend_opens_to_its_grants_and_a_grant_to_its_spends(story, support):
    spend = support.get("/members/M1").follow("Spend order-1042")
    assert spend.rows(f"Allocations of entry {story.spend.id}") == [
        ["Grant of 10 Jan 2025 order-1001", "31 Mar 2025", "100"],
        ["Grant of 10 Feb 2025 order-1002", "31 Jul 2025", "50"],
        ["Total", "150"],
    ]
    assert spend.follow("Grant of 10 Feb").rows(f"What drew on grant {story.july.id}") == [
        ["Spend order-1042", "1 Mar 2025, 12:00", "−50", "50"]
    ]


def test_every_kind_of_entry_has_a_page(books, story, support):
    books.revoke(story.march, 30)
    books.extend(story.july, "2025-12-31")
    books.on("2025-04-05").cancel(story.spend, grace_days=30)
    links = {link["href"] for link in support.get("/members/M1/history").html.select("a.opener")}
    links |= {link["href"] for link in support.get("/members/M1/grants").html.select("a.opener")}
    headings = {support.get(link).text("h1").partition(" on ")[0] for link in links}
    assert headings == {
        "Grant of 100 points",
        "Grant of 70 points",
        "Grant of 50 points",
        "Spend of 150 points",
        "Revocation of 0 points",
        "Revocation of 30 points",
        "Extension of 50 points",
        "Cancellation of 150 points",
    }


@pytest.mark.parametrize(
    ("address", "status", "message"),
    [
        ("/members/M2", 404, 'There is no member with the id "M2".'),
        ("/members/a%00b", 422, "NUL byte"),
        ("/members/M1?as_of=2025-02-30", 422, "is not a date in the calendar"),
        ("/members/M1?as_of=01/02/2025", 422, "Write it year first"),
        ("/members/M1?as_of=0001-01-01", 422, "needs its year in full"),
        ("/members/M1?as_of=1899-12-31", 422, "is before 1900"),
        ("/members/M2/history", 404, 'There is no member with the id "M2".'),
        ("/members/M1/timeline?as_of=soon", 422, "is not a date"),
        ("/members/M1/history?kind=x%00", 422, "Kind: Choose one from the list."),
        ("/members/M1/history?from=01/31", 422, "From: "),
        ("/members/M1/history?from=2025-03-02&to=2025-03-01", 422, "Swap the dates"),
        ("/members/M1/history?text=a%00", 422, "NUL byte"),
        (f"/members/M1/history?text={'a' * 255}", 422, "at most 254"),
        ("/members/M1/grants?points=x", 422, "Choose one from the list."),
        ("/members/M1/grants?expires_on=soon", 422, "is not a date"),
        ("/members/M1/entries/999", 404, "no entry with that number"),
        (f"/members/M1/entries/{10**30}", 404, "no entry with that number"),
        ("/members/M1/entries/1?as_of=soon", 422, "is not a date"),
        ("/members?q=a%00", 422, "NUL byte"),
        ("/members?after=a%00", 422, "NUL byte"),
        (f"/members?q={'a' * 255}", 422, "at most 254"),
    ],
)
def test_bad_input_gets_a_page_that_names_the_cause(story, support, address, status, message):
    page = support.get(address)
    assert page.status == status
    assert message in page.text()


@pytest.mark.parametrize(
    "member",
    [
        "00123",
        "shop/42",
        "a//b",
        "..",
        "100%",
        "%2F",
        "a?b#c",
        "山田 1",
        "x/goodwill",
        "x/history",
        "x/entries/1",
    ],
)
def test_any_member_id_survives_in_a_link(books, support, member):
    books.of(member).grant(7, reference="r1")
    page = support.get("/members").follow(f"Member {member}")
    assert (page.text("h1"), page.stats()["Balance"]) == (f"Member {member}", "7")
    assert page.follow("Grant r1").status == 200


def test_a_link_made_elsewhere_may_escape_a_slash_once(books, support):
    books.of("shop/42").grant(7)
    assert support.get(f"/members/{quote('shop/42', safe='')}").stats()["Balance"] == "7"


def test_what_people_typed_stays_text(books, support):
    markup = "<img src=x onerror=alert(1)>"
    books.grant(10, reference=markup, note=markup)
    books.cancel(books.spend(5, reference=markup), reason=markup)
    books.name(markup, markup)
    for address in (
        "/members",
        "/members?q=img",
        *(f"/members/M1{tab}" for tab in ("", "/history", "/grants", "/timeline")),
        *(f"/members/M1/entries/{n}" for n in (1, 2, 3)),
    ):
        page = support.get(address)
        assert markup in page.text()
        assert page.html.select("main img") == []


def test_enter_in_the_search_box_opens_the_only_match(story, support):
    found = support.get("/").submit("Search", q="1042")
    assert found.url == "/members/M1/order?reference=order-1042"
    assert support.get("/").submit("Search", q="aiko").url == "/members/M1"


def test_support_finds_the_members_they_opened_on_their_home_page(story, support):
    support.get("/members/M1")
    assert support.get("/").rows("Members opened lately") == [
        ["Aiko Tanaka", "M1", "aiko@example.com", "50"]
    ]


def test_an_imported_entry_links_to_its_import_for_those_who_may_open_it(
    connection, admin, support
):
    import_rows(connection, [Row("M1", "grant", 5)], source="history.csv", actor="test")
    [(entry_id,)] = connection.execute("SELECT id FROM ledger.deposit")
    address = f"/members/M1/entries/{entry_id}"
    assert "history.csv" in admin.get(address).follow("Import 1").text()
    assert "Import 1" in support.get(address).texts("dd:not(:has(a))")


def test_a_reason_is_escaped_in_the_history_beside_its_link(books, support):
    books.cancel(split_spend(books).spend, reason="<b>{grant}</b>")
    page = support.get("/members/M1/history")
    assert page.rows("History")[0][2].endswith(": <b>{grant}</b>")
    assert page.texts("#history td a") == ["order-1042"]
