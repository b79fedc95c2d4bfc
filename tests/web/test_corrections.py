import pytest

from tests.helpers.stories import split_spend


@pytest.fixture
def story(books):
    return split_spend(books)


def post(form, **values):
    """Preview, then confirm."""
    return form.submit("Update the preview", reason="Other", **values).submit("Confirm")


def test_grace_days_replace_the_points_that_lapse(books, story, support):
    books.on("2025-04-03")
    receipt = post(support.get(f"/members/M1/spends/{story.spend.id}/cancel"), grace_days="30")
    assert receipt.rows("Effect on each grant")[-1] == ["New grace grant", "3 May 2025", "+100"]
    assert books.buckets() == {"2025-05-03": 100, "2025-07-31": 100}


def test_goodwill_lasts_the_default_time_unless_given_a_date(books, story, support):
    post(support.get("/members/M1").follow("Grant goodwill"), points=" 1,000 ")
    post(support.get("/members/M1").follow("Grant goodwill"), points="5", expires_on="2025-03-10")
    assert books.buckets() == {"2025-03-10": 5, "2025-07-31": 50, "2026-03-31": 1000}


def test_a_manual_spend_takes_its_order_reference_from_the_shop(books, story, support):
    receipt = post(support.get("/members/M1").follow("Spend points"), points="20", order="order-7")
    assert receipt.text("h1") == "Manual spend of 20 points Posted"
    assert books.spend(20, reference="order-7").replayed


def test_a_manual_spend_for_an_order_that_the_shop_has_spent_on_is_refused(books, story, support):
    page = post(support.get("/members/M1/spend"), points="150", order="order-1042")
    assert 'already has an entry with the reference "order-1042"' in page.text(".notice")


def test_revoking_a_grant_shows_and_records_its_shortfall(books, story, support):
    form = support.get("/members/M1").follow("Grant order-1002").follow("Revoke")
    assert "Shortfall of 50 points" in form.text("#preview")
    assert (
        form.submit("Confirm", reason="Order returned").text("h1")
        == "Revocation of 100 points Posted"
    )
    grant = support.get("/members/M1").follow("Grant order-1002")
    assert "Shortfall of 50 points" in grant.text()
    assert "Revoke…" not in grant.text()


def test_extending_moves_what_is_left(books, story, support):
    form = support.get("/members/M1").follow("Grant order-1002").follow("Extend")
    assert "must be after the present one" in post(form, expires_on="2025-07-31").text(".error")
    assert post(form, expires_on="2025-12-31").text(".change").endswith("No change")
    assert books.buckets() == {"2025-12-31": 50}


def test_a_correction_aimed_at_the_wrong_kind_of_entry_says_so(story, support):
    assert "has no spend" in support.get(f"/members/M1/spends/{story.july.id}/cancel").text(
        "#preview"
    )
    for verb in ("revoke", "extend"):
        form = support.get(f"/members/M1/grants/{story.spend.id}/{verb}")
        values = {"expires_on": "2030-01-01"} if verb == "extend" else {}
        assert "has no grant" in post(form, **values).text(".notice")


@pytest.fixture
def waiting(story, admin, support):
    admin.get("/admin/settings").submit("Save settings", approval_threshold="100")
    form = support.get("/members/M1/goodwill").submit(
        "Update the preview", points="500", reason="Goodwill"
    )
    assert "needs a second person's approval" in form.text("#preview")
    return form.submit("Confirm")


def test_a_waiting_correction_shows_on_the_members_page_until_an_admin_approves(
    books, waiting, admin, support
):
    assert "Waiting for approval: Goodwill grant of 500 points" in support.get("/members/M1").text()
    assert "Approve and post" not in waiting.text()
    assert admin.get("/").stats()["Waiting for approval"] == "1"

    request = admin.get("/approvals").follow("Goodwill grant of 500")
    assert "Approved by Admin" in request.submit("Approve and post").text()
    assert "already posted" in request.submit("Approve and post").text(".notice")
    assert books.balance() == 550
    assert "Waiting for approval" not in support.get("/members/M1").text()


def test_a_rejection_tells_the_requester_why(waiting, admin, support):
    request = admin.get(waiting.url)
    assert "Say why" in request.submit("Reject").text(".error")
    request.submit("Reject", note="No proof of purchase")
    assert "No proof of purchase" in support.get("/").follow("Goodwill grant of 500").text()


def test_the_requester_can_withdraw(waiting, admin):
    assert waiting.submit("Withdraw").text("h1").endswith("Withdrawn")
    assert "Nothing is waiting" in admin.get("/approvals").text()


def test_a_request_that_the_ledger_no_longer_allows_cannot_be_approved(
    books, story, admin, support
):
    admin.get("/admin/settings").submit("Save settings", approval_threshold="0")
    request = post(support.get("/members/M1/spend"), points="50")
    books.spend(1)
    page = admin.get(request.url)
    assert "can no longer be posted. Not enough points" in page.text()
    assert "Approve and post" not in page.text()


@pytest.mark.parametrize("number", [1, 10**30])
def test_an_unknown_correction_is_not_found(support, number):
    assert support.get(f"/corrections/{number}").status == 404


@pytest.mark.parametrize("path", ["spends/{}/cancel", "goodwill"])
def test_the_second_of_two_tabs_is_told_of_the_first_before_it_posts(books, story, support, path):
    address = f"/members/M1/{path.format(story.spend.id)}"
    first, second = (
        support.get(address).submit("Update", points="10", reason="Other") for _ in range(2)
    )
    first.submit("Confirm")
    asked = second.submit("Confirm")
    assert "another correction since your preview" in asked.text(".notice")
    assert "Already today:" in asked.text()
    assert books.balance() == 60
    asked.submit("Confirm")
    assert books.balance() == 70


def test_the_shops_own_traffic_does_not_hold_up_a_correction(books, story, support):
    form = support.get("/members/M1/goodwill").submit("Update", points="10", reason="Other")
    books.spend(1)
    assert form.submit("Confirm").text("h1").endswith("Posted")


def test_a_spend_entered_twice_says_that_it_posted_once(books, story, support):
    post(support.get("/members/M1/spend"), points="10", order="P1")
    again = post(support.get("/members/M1/spend"), points="10", order="P1")
    assert "not posted a second time" in again.text(".notice")
    assert books.balance() == 40
