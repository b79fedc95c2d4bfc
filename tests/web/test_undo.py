import pytest

from tests.helpers.stories import split_spend

REASON = {"reason": "Posted by mistake"}


@pytest.fixture
def story(books):
    return split_spend(books)


def entry_page(visitor, entry, member="M1"):
    return visitor.get(f"/members/{member}/entries/{entry.id}")


def post(form, **values):
    return form.submit("Update the preview", **REASON, **values).submit("Confirm")


def test_an_extend_all_and_its_undo_show_all_their_grants(books, story, support):
    books.grant(200, "2025-08-31")
    extended = books.extend_all("2025-12-31")
    page = entry_page(support, extended)
    assert page.text("h1").startswith("Extension of 250 points")
    rows = page.rows(f"Allocations of entry {extended.id}")
    assert [row[-1] for row in rows] == ["50", "200", "250"]
    assert "of 250 points" in entry_page(support, books.undo(extended)).text("h1")


def test_an_undo_that_reaches_a_member_who_was_once_merged_names_them(books, support):
    old, survivor = books.of("P1"), books.of("P2")
    grant = old.grant(300)
    survivor.grant(1000)
    spend = old.spend(100)
    merged = old.merge(survivor)
    revocation = survivor.revoke(grant)
    old.undo(merged)
    old.undo(spend)

    form = entry_page(support, revocation, "P2").follow("Undo")
    assert "1,000 to→ 1,200" in form.text("#preview").replace("to →", "to→")
    receipt = form.submit("Confirm undo", **REASON)
    assert "The balance of P1 changes too, by +100." in receipt.text()
    assert (old.balance(), survivor.balance()) == (100, 1200)


def test_a_wrong_revocation_is_undone_from_its_receipt_and_linked_both_ways(books, story, support):
    wrong = entry_page(support, story.july).follow("Revoke").submit("Confirm", **REASON)
    form = wrong.follow("Undo")
    assert form.rows("Effect on each grant") == [
        ["Grant of 10 Feb 2025 order-1002", "31 Jul 2025", "+50"]
    ]
    assert "A shortfall of 50 points is cleared" in form.text("#preview")
    receipt = form.submit("Confirm undo", **REASON)
    assert receipt.text("h1") == "Undo of 100 points Posted"
    assert form.submit("Confirm undo", **REASON).url == receipt.url

    undone = support.get(wrong.url)
    assert "Undone by Support on 10 Mar 2025, 12:00: Posted by mistake." in undone.text(".notice")
    assert "Undo…" not in undone.text()
    revocation = undone.follow("See the undo").follow("entry #")
    assert revocation.text("h1").startswith("Revocation of 50 points")
    assert "Undone by Support" in revocation.text()
    assert books.cancel(story.spend).balance == 200


def test_a_spend_whose_cancellation_was_undone_can_be_cancelled_again(books, story, support):
    entry_page(support, books.cancel(story.spend)).follow("Undo").submit("Confirm", **REASON)
    assert books.buckets() == {"2025-07-31": 50}
    form = entry_page(support, story.spend).follow("Cancel this spend")
    assert form.submit("Confirm", **REASON).text("h1") == "Cancellation of 150 points Posted"
    assert books.buckets() == {"2025-03-31": 100, "2025-07-31": 100}


def test_a_blocked_undo_links_what_is_in_the_way_and_says_what_else_to_do(books, story, support):
    form = entry_page(support, story.july).follow("Undo")
    assert "cannot be undone exactly" in form.text("#preview")
    assert form.texts("#in-the-way li") == [
        f"#{story.spend.id}: Spend of 150 points on 1 Mar 2025 · order-1042"
    ]
    assert "Confirm" not in form.text()
    assert form.follow("revoke the grant").text("h1") == "Revoke a grant"

    form.follow("Spend of 150").follow("Undo").submit("Confirm", **REASON)
    support.get(form.url).submit("Confirm", **REASON)
    assert books.buckets() == {"2025-03-31": 100}


def test_an_undo_that_is_blocked_after_its_preview_posts_nothing(books, story, support):
    form = entry_page(support, books.cancel(story.spend)).follow("Undo")
    later = books.spend(120)
    page = form.submit("Confirm", **REASON)
    assert (page.status, books.balance()) == (422, 80)
    assert page.link("Spend of 120").endswith(f"/entries/{later.id}")


def test_expired_points_are_restored_and_the_undo_warns_that_they_lapse(books, support):
    grant = books.on("2025-01-10").grant(100, "2025-03-31")
    books.spend(30)
    assert "Restore…" not in entry_page(support, grant).text()
    books.on("2025-04-10")
    receipt = post(entry_page(support, grant).follow("Restore"), expires_on="2025-06-30")
    assert receipt.text(".change") == "Balance 0 to → 70 +70"
    assert books.buckets() == {"2025-06-30": 70}
    assert "Restore…" not in entry_page(support, grant).text()
    form = receipt.follow("Undo")
    assert "70 points lapse" in form.text("#preview")
    assert form.submit("Confirm", **REASON).text(".change") == "Balance 70 to → 0 −70"


def test_a_grant_is_shortened_and_its_new_grant_undoes_the_move(books, story, support):
    form = entry_page(support, story.july).follow("Shorten")
    assert "must be before the present one" in post(form, expires_on="2025-08-01").text(".error")
    receipt = post(form, expires_on="2025-04-30")
    assert books.buckets() == {"2025-04-30": 50}
    receipt.follow("#").follow("a new grant").follow("Undo").submit("Confirm", **REASON)
    assert books.buckets() == {"2025-07-31": 50}


def test_extend_all_moves_only_what_ends_sooner(books, story, support):
    books.grant(7, "2025-05-31")
    books.grant(9, "2027-01-01")
    form = support.get("/members/M1").follow("Extend all")
    assert "No valid points" in post(form, expires_on="2025-05-31").text(".error")
    receipt = post(form, expires_on="2025-12-31")
    assert receipt.text("h1") == "Extension of 57 points Posted"
    assert books.buckets() == {"2025-12-31": 57, "2027-01-01": 9}
    receipt.follow("Undo").submit("Confirm", **REASON)
    assert books.buckets() == {"2025-05-31": 7, "2025-07-31": 50, "2027-01-01": 9}


def test_only_those_who_may_correct_are_offered_undo_and_only_today(story, support, finance):
    assert "Undo" not in entry_page(finance, story.spend).text()
    past = support.get(f"/members/M1/entries/{story.spend.id}?as_of=2025-03-05")
    assert "Undo" not in past.text()
    assert support.get(f"/members/M1/entries/{10**30}/undo").status == 404
