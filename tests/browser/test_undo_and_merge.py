from playwright.sync_api import expect

from tests.helpers.accessibility import faults_of
from tests.helpers.stories import split_spend


def confirm(page):
    page.get_by_label("Reason").select_option("Posted by mistake")
    page.get_by_role("button", name="Confirm").click()


def test_a_blocked_undo_leads_to_the_entry_in_its_way_and_then_posts(books, browse):
    books.cancel(split_spend(books).spend, reference="refund-1")
    books.spend(120, reference="order-1050")
    page = browse("support")
    page.goto("/members/M1")
    page.get_by_role("link", name="Cancellation refund-1").click()
    page.get_by_role("link", name="Undo…").click()
    expect(page.locator("#preview")).to_contain_text("cannot be undone exactly")
    blocked = page.url
    assert faults_of(page) == []

    page.get_by_role("link", name="Spend of 120 points").click()
    page.get_by_role("link", name="Undo…").click()
    confirm(page)
    expect(page.locator("h1")).to_have_text("Undo of 120 points Posted")
    page.goto(blocked)
    confirm(page)
    expect(page.locator("h1")).to_have_text("Undo of 150 points Posted")
    assert books.buckets() == {"2025-07-31": 50}


def test_a_lead_compares_two_members_and_an_admin_approves_their_merge(books, browse):
    split_spend(books)
    books.of("M2").grant(30, "2025-12-31")
    books.connection.execute("UPDATE office.programme SET approval_threshold = 1000")
    page = browse("lead")
    page.goto("/members/M2")
    page.get_by_role("link", name="Merge", exact=True).click()
    page.get_by_label("Id of the member who stays").fill("M1")
    expect(page.get_by_role("group", name="The two members")).to_contain_text("aiko@example.com")
    assert faults_of(page) == []
    confirm(page)
    expect(page.locator("h1")).to_have_text("Merge of 30 points Waiting for approval")

    approver = browse("admin")
    approver.goto("/approvals")
    approver.get_by_role("link", name="Merge of 30 points").click()
    expect(approver.get_by_role("group", name="The two members")).to_be_visible()
    approver.get_by_role("button", name="Approve and post").click()
    approver.get_by_role("link", name="Back to the member").click()
    expect(approver.locator("#merged")).to_contain_text("Merged into Aiko")
    assert books.buckets() == {"2025-07-31": 50, "2025-12-31": 30}
