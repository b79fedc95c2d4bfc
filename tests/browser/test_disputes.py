from playwright.sync_api import expect

from tests.helpers.stories import split_spend


def tab_to(page, text):
    for _ in range(40):
        page.keyboard.press("Tab")
        if text in page.evaluate("document.activeElement.textContent"):
            return
    raise AssertionError(f"Tab never reached {text!r}")


def test_from_an_order_number_to_a_posted_partial_refund_by_keyboard_alone(books, browse):
    split_spend(books)
    page = browse("support")
    page.keyboard.press("/")
    page.keyboard.type("1042")
    expect(page.locator("#suggestions")).to_contain_text("order-1042: spent")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")

    expect(page.locator("h1")).to_have_text("order-1042")
    tab_to(page, "Cancel this spend")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Points to return")).to_be_focused()
    page.wait_for_load_state()
    page.keyboard.type("70")
    expect(page.locator("#preview .change")).to_contain_text("+70")
    tab_to(page, "Choose one")
    page.keyboard.type("Order r")
    tab_to(page, "Confirm cancellation")
    page.keyboard.press("Enter")

    expect(page.locator("h1")).to_have_text("Cancellation of 70 points Posted")
    assert books.buckets() == {"2025-03-31": 20, "2025-07-31": 100}


def test_one_click_copies_the_answer_and_the_statement_prints_without_the_menus(books, browse):
    split_spend(books)
    page = browse("support", permissions=["clipboard-read", "clipboard-write"])
    page.goto("/members/M1")
    page.get_by_role("link", name="Where did my points go?").click()
    page.get_by_label("From").fill("2025-03-01")
    page.get_by_role("button", name="Show").click()
    # Until the page has loaded, its style sheets may not be in force.
    page.wait_for_url("**/statement?from=*")
    page.get_by_role("button", name="Copy as a reply").click()
    expect(page.locator("#copied")).to_have_text("Copied.")
    assert "- 150 spent on order-1042 on 1 Mar" in page.evaluate("navigator.clipboard.readText()")

    page.emulate_media(media="print")
    printed = page.locator("body").inner_text()
    assert "150 spent on order-1042" in printed
    assert "Support" not in printed


def test_selecting_in_the_timeline_keeps_the_focus_and_makes_a_url(books, browse):
    split_spend(books)
    page = browse("support")
    page.goto("/members/M1/timeline")
    spend = page.get_by_role("link", name="150 on 1 Mar")
    spend.press("Enter")
    expect(page.locator(".marked")).to_have_count(2)
    expect(spend).to_be_focused()
    page.reload()
    expect(page.locator(".marked")).to_have_count(2)


def test_back_from_a_receipt_does_not_leave_another_refund_ready_to_post(books, browse):
    page = browse("support")
    page.goto(f"/members/M1/spends/{split_spend(books).spend.id}/cancel")
    page.get_by_label("Points to return").fill("70")
    expect(page.locator("#preview .change")).to_contain_text("+70")
    page.get_by_label("Reason").select_option("Order returned")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("h1")).to_contain_text("Posted")
    page.go_back()
    expect(page.locator("main")).to_contain_text("Already today: Cancellation of 70 points")
    expect(page.get_by_label("Reason")).to_have_value("")


def test_what_is_typed_before_the_scripts_load_is_previewed(books, browse):
    spend = split_spend(books).spend
    page = browse("support")
    held = []
    page.route("**/htmx.min.js", lambda route: held.append(route))
    page.goto(f"/members/M1/spends/{spend.id}/cancel", wait_until="commit")
    page.get_by_label("Points to return").fill("70")
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    expect(page.locator("#preview .change")).to_contain_text("+70")
