"""The tabs of a member's page: their URLs, old and new, and their filters."""

from datetime import date
from itertools import product

import pytest

from tests.helpers.stories import every_correction, split_spend
from webapp.ledger.grants import GrantFilter, Remainder, grants_page
from webapp.ledger.history import LINE_KINDS, HistoryFilter, history_page
from webapp.ledger.member_as_of import MemberAsOf

TODAY = date(2025, 4, 10)


@pytest.fixture
def story(books):
    return split_spend(books)


def test_every_tab_keeps_the_date(story, support):
    links = [a["href"] for a in support.get("/members/M1?as_of=2025-03-05").html.select(".tabs a")]
    tabs = ("", "/history", "/grants", "/timeline", "/statement")
    assert links == [f"/members/M1{tab}?as_of=2025-03-05" for tab in tabs]
    for link in links:
        page = support.get(link)
        assert [a["href"] for a in page.html.select(".tabs a")] == links
        assert page.html.select_one(".tabs [aria-current]")["href"] == link


def test_released_urls_lead_to_the_tab_that_has_their_content(story, support):
    moves = {
        "page=2&as_of=2025-03-05": "history?page=2&as_of=2025-03-05",
        "grants_page=2&expiry_page=3": "grants?grants_page=2&expiry_page=3",
        "select=1&bars_page=2&spends_page=3": "timeline?select=1&bars_page=2&spends_page=3",
        "from=2025-02-01&to=2025-03-01": "statement?from=2025-02-01&to=2025-03-01",
        # The statement's dates must not become the history's filter.
        "from=2025-02-01&select=1&page=2": "history?page=2",
    }
    for old, new in moves.items():
        page = support.get(f"/members/M1?{old}")
        assert (page.status, page.url) == (200, f"/members/M1/{new}")


def test_released_anchors_land_on_their_section_or_its_tab(story, support):
    page = support.get("/members/M1")
    assert page.text("#history h2") == "Latest activity"
    assert "Next expiry" in page.text("#expiry")
    tabs = {"grants": "grants", "archive": "grants", "timeline": "timeline"}
    for anchor, tab in (tabs | {"explanation": "statement"}).items():
        assert page.html.find(id=anchor).parent["href"] == f"/members/M1/{tab}"


def test_a_filtered_history_keeps_the_true_balances(books, story, support):
    books.cancel(story.spend, 70, reason="Damaged", note="École said 100%")
    books.on("2025-04-05").grant(5, reference="pointbook:1042")
    form = support.get("/members/M1/history")

    def found(**filters):
        page = form.submit("Filter", **filters)
        return [(row[3], row[4]) for row in page.rows("History")] if page.html.table else []

    spend, refund, expiry = ("−150", "50"), ("+70", "120"), ("−20", "100")
    assert found(kind="spend") == [spend]
    assert found(**{"from": "2025-03-10", "to": "2025-03-31"}) == [expiry, refund]
    assert found(text="1042") == found(text=" ＯＲＤＥＲ-１０４２ ") == [refund, spend]
    assert found(text="damaged") == found(text="éCOLE") == found(text="%") == [refund]
    assert found(text="1042", kind="cancellation") == [refund]
    assert found(text="1042", to="2025-02-28") == found(text="_") == []


def test_filters_last_through_pages_and_a_change_of_date(books, support):
    books.on("2025-01-01")
    for number in range(27):
        books.grant(2)
        books.spend(1, reference=f"order-{number}")
    books.on("2025-02-01").spend(1)
    spends = support.get("/members/M1/history").submit("Filter", kind="spend")
    older = spends.submit("Show", as_of="2025-01-15").submit("Filter").follow("Older")
    assert [(row[1], row[4]) for row in older.rows("History")] == [
        ("Spend order-1", "2"),
        ("Spend order-0", "1"),
    ]
    assert older.follow("Clear filters").url == "/members/M1/history?as_of=2025-01-15"


def test_filters_agree_with_the_whole_lists_after_every_correction(books, connection):
    every_correction(books)
    for member, as_of in product(("M1", "old"), (date(2025, 3, 3), date(2025, 4, 2), TODAY)):
        view = MemberAsOf(member, as_of, TODAY)
        lines = history_page(connection, view, 1, 99).items
        assert {line.kind for line in lines} <= {kind.name for kind in LINE_KINDS}
        for kind in {line.kind for line in lines}:
            found = history_page(connection, view, 1, 99, HistoryFilter(kind))
            assert found.items == [line for line in lines if line.kind == kind]

        grants = grants_page(connection, view, 1, 99).items
        holding = [grant for grant in grants if grant.left]
        assert grants[: len(holding)] == sorted(holding, key=lambda one: (one.expires_on, one.id))
        for remainder in Remainder:
            found = grants_page(connection, view, 1, 99, GrantFilter(remainder))
            assert found.items == [grant for grant in grants if getattr(grant, remainder)]


def test_grants_that_held_points_on_the_day_come_first(story, support):
    def listed(query):
        return [
            (row[1], row[-1]) for row in support.get(f"/members/M1/grants{query}").rows("Grants")
        ]

    assert listed("") == [("Earned order-1002", "50"), ("Earned order-1001", "0")]
    assert listed("?as_of=2025-02-28") == [
        ("Earned order-1001", "100"),
        ("Earned order-1002", "100"),
    ]


def test_the_overview_leads_to_each_correction_of_an_old_entry(books, story, support):
    books.cancel(story.spend, 70)
    expiry = support.get("/members/M1?as_of=2025-04-01").follow("See which grants")
    assert [row[1] for row in expiry.rows("Grants")] == ["Earned order-1001"]
    books.on("2025-04-05")
    for _ in range(6):
        books.grant(1)
    page = support.get("/members/M1")
    assert "order-" not in page.text()
    for finder, entry, button, path in [
        ("a spend to cancel", "order-1042", "Cancel this", f"spends/{story.spend.id}/cancel"),
        ("a grant to extend", "10 Feb 2025", "Extend", f"grants/{story.july.id}/extend"),
        ("or revoke", "10 Feb 2025", "Revoke", f"grants/{story.july.id}/revoke"),
        ("points to restore", "10 Jan 2025", "Restore", f"grants/{story.march.id}/restore"),
        ("a mistake to undo", "Grant order-1002", "Undo", f"entries/{story.july.id}/undo"),
    ]:
        assert page.follow(finder).follow(entry).link(button) == f"/members/M1/{path}"


def test_a_long_note_is_cut_on_the_overview_and_links_to_all_of_it(story, support):
    text = "長" * 2000
    page = support.get("/members/M1/notes/new").submit("Add the note", text=text)
    assert page.text("#notes .note") == f"{text[:159]}… Read all"
    assert page.follow("Read all").text(".note") == text
