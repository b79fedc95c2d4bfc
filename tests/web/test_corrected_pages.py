"""The member's page and the reports, over a ledger with every kind of correction."""

import pytest

from tests.helpers.mistakes import tell_story

MARCH = {"from": "2025-03-01", "to": "2025-03-31"}


@pytest.fixture
def story(books):
    return tell_story(books)


def history(visitor, address):
    return [
        (what, details.partition(": ")[0].strip(), points)
        for _, what, details, points, _ in visitor.get(address).rows("History")
    ]


def test_undos_and_moves_are_one_line_each_and_name_each_other(story, support):
    assert history(support, "/members/M1/history?as_of=2025-02-05")[:3] == [
        ("Undo of undo", "Undoes the undo of 4 Feb 2025. 70 points back to 30 Jun 2025", "+70"),
        (
            "Undo of restoration Undone",
            "Undoes the restoration of 3 Feb 2025. 70 points back to 31 Jan 2025",
            "−70",
        ),
        (
            "Restoration Undone, then redone",
            "70 points from the grant of 10 Jan 2025, now valid until 30 Jun 2025",
            "+70",
        ),
    ]
    lines = history(support, "/members/M1/history")
    assert (
        "Extend all Undone",
        "220 points from 2 grants, now valid until 31 Dec 2025",
        "0",
    ) in lines
    # Its cancellation was undone, so it has no badge.
    assert ("Spend 1042", "", "−30") in lines


def test_a_merge_and_its_transfers_name_the_other_member_and_their_cause(story, support):
    assert history(support, "/members/M2/history")[:5] == [
        ("Unmerge", "Undoes the merge of 1 Apr 2025. From M1", "−190"),
        ("Undo of grant", "Undoes the grant of 4 Mar 2025", "−40"),
        ("Transfer", "From M1, for the cancellation of 3 Apr 2025", "+10"),
        (
            "Transfer",
            "180 points by way of M1, now valid until 30 Nov 2025, for the extension of 2 Apr 2025",
            "0",
        ),
        ("Merge Undone", "M1 merged into this member", "+220"),
    ]
    assert history(support, "/members/M1/history")[3] == (
        "Extension",
        "180 points from the grant of 11 Jan 2025, now valid until 30 Nov 2025, held by M2",
        "0",
    )


def test_every_link_of_a_history_opens(story, support):
    links = {
        link["href"].partition("#")[0]
        for member in ("M1", "M2")
        for link in support.get(f"/members/{member}/history").html.select("#history tbody a")
    }
    assert f"/members/M2/entries/{story.undo_of_extra.id}" in links
    assert [link for link in links if support.get(link).status != 200] == []


def test_a_member_id_in_the_history_stays_text(books, support):
    other = books.of("<b>{x}&")
    other.grant(5)
    books.grant(5)
    other.merge(books)
    assert history(support, "/members/M1/history")[0] == (
        "Merge",
        "<b>{x}& merged into this member",
        "+5",
    )


def test_negative_figures_are_charted_and_listed_under_true_names(story, finance):
    page = finance.get("/reports/profit-and-loss", query_string=MARCH)
    assert "180 reinstated" in page.text(".chart")
    assert "180 revoked" not in page.text(".chart")

    page = finance.get("/reports/entries", query_string=MARCH | {"figure": "revoked"})
    [row] = page.rows("Entries")
    assert (row[2].partition(" undoes ")[2], row[4]) == (f"#{story.revocation.id}", "−180")
    assert finance.download(page.link("Download CSV"))[1][-2:] == ["-180", str(story.revocation.id)]

    page = finance.get("/reports/breakage?from=2025-02-01&to=2025-02-03")
    assert page.text(".stat") == "Breakage −70 points: 0 unspent, less 70 no longer expired"
    assert "70 no longer expired" in page.text(".chart")
