from playwright.sync_api import expect

from tests.helpers.accessibility import faults_of


def test_a_caller_gives_four_digits_and_the_whole_order_is_refunded(books, browse):
    books.on("2025-03-01").grant(500, "2025-12-31")
    books.spend(200, reference="order-268665")
    books.grant(30, "2025-12-31", reference="order-268665")
    page = browse("support")

    page.goto("/members/M1/goodwill")
    page.get_by_label("Note").fill("Says that ")
    expect(page.locator("#preview")).not_to_contain_text("Is it for an order?")
    page.get_by_label("Note").press_sequentially("268665 earned nothing")
    expect(page.locator("#preview")).to_contain_text("has already earned 30 points")

    for button in ("Cancel this spend", "Revoke what it earned"):
        page.goto("/members")
        page.locator("#q").fill("8665")
        page.keyboard.press("Enter")
        page.get_by_role("link", name=button).click()
        page.get_by_label("Reason").select_option("Order returned")
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("h1")).to_contain_text("Posted")

    page.goto("/members?q=8665")
    page.get_by_role("link", name="order-268665").click()
    expect(page.locator(".stat .figure")).to_have_text(["200", "200", "30", "30"])
    assert (books.balance(), faults_of(page)) == (500, [])
