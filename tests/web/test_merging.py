import pytest

from webapp.ledger.details import edit_details
from webapp.ledger.members import get_member
from webapp.ledger.notes import add_note, notes_on

REASON = {"reason": "Other"}


@pytest.fixture
def old(books, connection):
    """X has 40 left of 100. Y has 50, and the same address. It is now 10 March."""
    old = books.on("2025-03-01").of("X")
    old.grant(100, "2025-06-30")
    old.spent = old.spend(60, reference="s1")
    books.of("Y").grant(50, "2025-12-31")
    edit_details(connection, "X", "Aiko Tanaka", "aiko@example.com", "test", phone="090-1234-5678")
    edit_details(connection, "Y", "Aiko Sato", "aiko@example.com", "test")
    add_note(connection, "X", "Prefers a call", actor="test")
    return old.on("2025-03-10")


@pytest.fixture
def merged(old):
    return old.merge(old.of("Y"))


@pytest.fixture
def lead(signed_in):
    return signed_in("lead")


def test_a_duplicate_is_compared_and_merged_from_its_warning(old, lead, support):
    notice = support.get("/members/X").text("#duplicates")
    assert ("Compare and merge" in notice, "ask a lead" in notice) == (False, True)
    form = lead.get("/members/Y").follow("Compare and merge").follow("Swap them")
    assert form.rows("The two members")[:5] == [
        ["Member", "Aiko Tanaka (X)", "Aiko Sato (Y)"],
        ["E-mail", "aiko@example.com", "aiko@example.com"],
        ["Phone", "090-1234-5678", "None"],
        ["Balance", "40", "50"],
        ["Next expiry", "40 on 30 Jun 2025", "50 on 31 Dec 2025"],
    ]
    assert form.text(".change") == "Balance of Y 50 to → 90 +40"
    assert form.submit("Confirm merge", **REASON).text("h1") == "Merge of 40 points Posted"
    assert old.of("Y").buckets() == {"2025-06-30": 40, "2025-12-31": 50}


def test_a_merge_posts_only_into_the_member_who_was_shown(old, lead):
    old.of("Z").grant(1)
    form = lead.get("/members/X/merge?into=Y")
    for into, message in [("nobody", "no member with the id"), ("X", "into itself")]:
        assert message in form.submit("Confirm", into=into, **REASON).text(".error")
    assert "Nothing has been posted yet" in form.submit("Confirm", into="Z", **REASON).text()
    assert lead.get("/members/X/merge?into=%00").status == 200
    assert old.balance() == 40


def test_both_pages_and_the_search_tell_of_the_merge(merged, support):
    page = support.get("/members/X")
    assert page.text("#merged").startswith("Merged into Aiko Sato (Y) on 10 Mar 2025")
    assert (page.stats()["Balance"], "Grant goodwill" in page.text()) == ("0", False)
    assert support.get("/members/X?as_of=2025-03-05").stats()["Balance"] == "40"
    survivor = page.follow("Aiko Sato")
    assert (survivor.text("#former-ids"), survivor.stats()["Balance"]) == ("Former id: X", "90")
    assert survivor.text("#notes li").startswith("Prefers a call test, 1 Mar 2025, 12:00, on X")
    assert survivor.texts("#duplicates") == page.texts("#duplicates") == []
    found = support.get("/members?q=aiko").rows("Members found")
    assert [(row[0], row[-1]) for row in found] == [
        ("Aiko Sato", "90"),
        ("Aiko Tanaka Merged into Y", "0"),
    ]


def test_a_spend_from_before_the_merge_is_refunded_to_the_survivor(old, merged, support):
    form = support.get(f"/members/Y/entries/{old.spent.id}").follow("Cancel this spend")
    assert form.submit("Confirm", **REASON).text(".change") == "Balance of Y 90 to → 150 +60"


def test_undoing_a_merge_takes_the_permission_to_merge(old, merged, support, lead):
    assert "Undo" not in support.get(f"/members/X/entries/{merged.id}").text()
    assert support.get(f"/members/Y/entries/{merged.id}/undo").status == 403
    form = lead.get(f"/members/X/entries/{merged.id}").follow("Undo")
    receipt = form.submit("Confirm", **REASON)
    assert (old.balance(), old.of("Y").balance()) == (40, 50)
    assert "Undo…" not in support.get(receipt.url).text()
    assert support.get("/members/Y").texts("#notes, #former-ids") == []


def test_with_four_eyes_a_merge_and_its_undo_wait_but_a_freeze_does_not(old, lead, admin):
    admin.get("/admin/settings").submit("Save settings", approval_threshold="1000000")
    form = lead.get("/members/X/merge?into=Y")
    for balance in (90, 50):
        assert "needs a second person's approval" in form.text("#preview")
        request = form.submit("Confirm", **REASON)
        assert "Waiting for approval" in lead.get("/members/Y").text()
        shown = admin.get(request.url)
        assert ("Is merged" in shown.text()) is (balance == 90)
        shown.submit("Approve and post")
        assert old.of("Y").balance() == balance
        form = lead.get(request.url).follow("Undo")

    admin.get("/admin/settings").submit("Save settings", approval_threshold="0")
    assert lead.get("/members/Y/freeze").submit("Confirm", **REASON).text("h1") == "Freeze Posted"


def test_merged_ids_share_one_threshold(old, merged, support, admin):
    admin.get("/admin/settings").submit("Save settings", approval_threshold="100")
    support.get(f"/members/X/spends/{old.spent.id}/cancel").submit("Confirm", **REASON)
    form = support.get("/members/Y/goodwill").submit("Update", points="50")
    assert "needs a second person's approval" in form.text("#preview")


@pytest.mark.parametrize("asked", ["X", "Y"])
def test_erasing_a_person_erases_their_merged_ids(merged, support, connection, asked):
    question = support.get(f"/members/{asked}/erase")
    assert "Aiko Tanaka" in question.text(".card")
    assert "Aiko Sato" in question.text(".card")
    assert "Removed 1 note" in question.submit("Erase").text(".notice")
    for member in (get_member(connection, one) for one in "XY"):
        assert (member.name, member.email, member.phone) == (None, None, None)
    assert notes_on(connection, "Y", limit=5) == []


def test_erasure_reaches_the_note_of_a_merge_that_was_only_asked_for(old, lead, connection):
    connection.execute("UPDATE office.programme SET approval_threshold = 0")
    request = lead.get("/members/X/merge?into=Y").submit("Confirm", note="Is Aiko Sato", **REASON)
    lead.get("/members/Y/erase").submit("Erase")
    assert lead.get(request.url).text("dd.note") == "Is [erased]"


def test_a_freeze_shows_at_the_top_until_it_is_lifted(old, support, lead, connection):
    form = support.get("/members/X").follow("Freeze")
    form.submit("Confirm freeze", reason="Suspected abuse", note="Card stolen")
    page = support.get("/members/X")
    assert "Frozen on 10 Mar 2025, 12:00 by Support: Suspected abuse." in page.text("#frozen")
    assert "frozen" in page.follow("Spend points").submit("Update", points="1").text("#preview")
    assert "frozen" in lead.get("/members/Y/merge?into=X").text("#preview")
    assert "already frozen" in support.get(form.url).text("#preview")

    page.follow("Unfreeze").submit("Confirm", **REASON)
    assert support.get("/members/X").texts("#frozen") == []
    logged = "SELECT action FROM office.audit_log WHERE action LIKE 'correction.%' ORDER BY id"
    assert [action for (action,) in connection.execute(logged)] == [
        "correction.freeze",
        "correction.unfreeze",
    ]
