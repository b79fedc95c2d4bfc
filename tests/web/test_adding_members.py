import pytest

from webapp.ledger.members import get_member

ADA = {"member_id": " shop/1 ", "name": "<b>Ada</b>", "email": "ada@example.com", "points": "500"}


def preview(visitor, **changes):
    return visitor.get("/new-member").submit("Update", reason="Goodwill", **ADA | changes)


def test_a_member_is_previewed_then_added_once_with_a_receipt_and_audit_lines(
    support, admin, books, connection
):
    form = preview(support)
    assert "<b>Ada</b> is added with the id shop/1" in form.text("#preview")
    assert books.row_counts()["member"] == 0

    assert "Goodwill grant of 500 points" in form.submit("Add the member").text("h1")
    assert "not posted a second time" in form.submit("Add the member").text()
    assert form.submit("Add the member", name="Bob").status == 422
    member = get_member(connection, "shop/1")
    assert (member.name, member.email) == ("<b>Ada</b>", "ada@example.com")
    assert (books.of("shop/1").balance(), books.violations()) == (500, {})
    logged = [row[2] for row in admin.get("/audit").rows("Events")]
    assert logged[:2] == ["Granted goodwill Goodwill grant: Goodwill", "Added a member"]


def test_first_points_over_the_threshold_wait_for_a_second_person(support, lead, books, connection):
    connection.execute("UPDATE office.programme SET approval_threshold = 100")
    form = preview(support, member_id="M1")
    assert "need a second person's approval" in form.text("#preview")
    receipt = form.submit("Add the member")
    assert (books.balance(), books.violations()) == (0, {})
    assert support.get("/members/M1").status == 200
    lead.get(receipt.url).submit("Approve")
    assert books.balance() == 500


def test_an_id_that_is_taken_meanwhile_keeps_its_details_and_points(support, books, connection):
    form = preview(support, member_id="M1")
    books.grant(5)
    page = form.submit("Add the member")
    assert page.texts(".error") == ['There is already a member with the id "M1".']
    assert (get_member(connection, "M1").name, books.balance()) == (None, 5)


def test_the_last_valid_day_has_its_shortcuts_and_its_warning(support, books):
    books.on("2025-03-01")
    form = preview(support, expires_on="2207-03-31")
    assert "Check the year" in form.text("#preview")
    assert form.submit("+30 days").value("expires_on") == "2025-03-31"
    assert books.row_counts()["member"] == 0


def test_the_preview_names_a_member_with_the_same_address(support):
    preview(support).submit("Add the member")
    assert "has the same e-mail address" in preview(support, member_id="M2").text("#preview")


@pytest.mark.parametrize(
    "bad",
    [
        {"member_id": "\u200b"},
        {"member_id": "a\tb"},
        {"email": "ada"},
        {"expires_on": "2001-01-01"},
        {"points": "501"},
    ],
    ids=str,
)
def test_a_mistake_or_an_unseen_effect_adds_nobody_and_keeps_what_was_typed(support, books, bad):
    page = preview(support).submit("Add the member", **bad)
    assert (page.status, page.value("name")) == (422, "<b>Ada</b>")
    assert books.row_counts()["member"] == 0
