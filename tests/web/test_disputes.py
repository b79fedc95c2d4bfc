"""The statement and the timeline on a member's page."""

import pytest

from tests.helpers.stories import split_spend


@pytest.fixture
def story(books):
    return split_spend(books)


def test_the_customers_version_has_no_notes_reasons_or_staff_names(books, story, signed_in):
    agent = signed_in("support", "zebedee")
    form = agent.get(f"/members/M1/spends/{story.spend.id}/cancel")
    form.submit("Confirm", reason="Suspected abuse", note="Rude on the phone")
    page = agent.get("/members/M1").follow("Where did my points go?")
    versions = [
        page.text("#reply"),
        page.text(),
        str(agent.download(page.link("Download CSV"))),
    ]
    for version in versions:
        assert "150 returned on 10 Mar 2025 for order-1042" in version
        assert [
            word for word in ("Zebedee", "abuse", "Rude", "pointbook:") if word in version
        ] == []


def test_the_download_runs_from_the_opening_balance_to_the_closing_one(story, support):
    rows = support.download("/members/M1/statement.csv?from=2025-02-01&to=2025-03-05")
    assert [row[1:5] for row in rows[1:]] == [
        ["opening", "", "", "100"],
        ["grant", "order-1002", "100", "200"],
        ["spend", "order-1042", "-150", "50"],
        ["closing", "", "", "50"],
    ]


@pytest.mark.parametrize("path", ["", "/statement", "/statement.csv"])
@pytest.mark.parametrize(
    ("query", "message"),
    [("from=2025-03-02&to=2025-03-01", "Swap the dates"), ("from=2030-01-01", "in the future")],
)
def test_a_bad_period_names_its_cause(story, support, path, query, message):
    assert message in support.get(f"/members/M1{path}?{query}").text()


def test_selecting_a_spend_marks_its_grants_and_the_reverse(books, story, support):
    books.grant(5, "9999-12-31")
    assert support.get("/members/M1/timeline").follow("150 on 1 Mar").texts(".marked .badge") == [
        "gave 50",
        "gave 100",
    ]
    assert support.get(f"/members/M1?select={story.july.id}").texts(".marked .badge") == ["took 50"]


def test_a_bar_runs_from_the_grant_to_its_expiry_divided_by_share(books, support):
    books.on("2025-01-01").grant(100, "2025-01-10")
    grant = books.on("2025-01-06").grant(100, "2025-01-08")
    books.spend(25)
    books.revoke(grant, 25)
    books.on("2025-01-09")
    bars = support.get("/members/M1/timeline").html.select("#timeline li rect")
    assert [(bar["class"][0], bar["x"], bar["width"]) for bar in bars] == [
        ("spent", "50.000%", "7.500%"),
        ("revoked", "57.500%", "7.500%"),
        ("expired", "65.000%", "15.000%"),
        ("left", "0.000%", "100.000%"),
    ]


def test_a_long_history_is_paged_and_turns_to_what_is_linked(books, connection, support):
    oldest = books.grant(10)
    connection.execute("SELECT ledger.grant_points('M1', 10) FROM generate_series(1, 199)")
    connection.execute("SELECT ledger.spend('M1', 2) FROM generate_series(1, 500)")
    page = support.get(f"/members/M1/timeline?select={oldest.id}")
    assert len(page.html.select("#timeline li > a")) <= 24
    assert page.texts(".marked .badge") == ["took 2"] * 5
    page = support.get("/members/M1/statement?from=2000-01-01")
    assert "700 changes, too many to list" in page.text("table")
    assert "there were 2,000 granted and 1,000 spent." in page.text("#reply")
    assert len(support.download(page.link("Download CSV"))) == 703
