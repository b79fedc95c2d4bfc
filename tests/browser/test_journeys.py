from playwright.sync_api import expect

from tests.helpers.stories import split_spend


def test_support_finds_a_member_opens_a_spend_and_cancels_it(books, browse):
    split_spend(books)
    books.on("2025-04-05")
    page = browse("support")
    page.keyboard.type("tana")
    page.get_by_role("link", name="Aiko Tanaka").click()

    page.get_by_role("link", name="Spend order-1042").click()
    expect(page.locator(".opened:visible tbody tr")).to_have_count(2)
    page.get_by_role("link", name="Cancel this spend").click()
    expect(page.locator("#preview")).to_contain_text("100 points lapse")
    page.get_by_label("Points to return").fill("60")
    expect(page.locator("#preview")).to_contain_text("10 points lapse")
    page.get_by_label("Reason").select_option("Order returned")
    page.get_by_role("button", name="Confirm cancellation").click()

    page.get_by_role("link", name="Back to the member").click()
    expect(page.locator("#history")).to_contain_text("60 cancelled")
    assert books.balance() == 100


def test_support_can_cancel_without_javascript(books, browse):
    split_spend(books)
    page = browse("support", java_script_enabled=False)
    page.locator("#q").fill("order-1042")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Cancel this spend").click()
    page.get_by_label("Points to return").fill("60")
    page.get_by_label("Reason").select_option("Order returned")
    page.get_by_role("button", name="Update the preview").click()
    page.get_by_role("button", name="Confirm cancellation").click()
    expect(page.locator("h1")).to_contain_text("Posted")
    assert books.balance() == 110


def test_back_and_reload_keep_the_page_of_the_history(books, browse):
    for _ in range(30):
        books.grant(1)
    page = browse("support")
    page.goto("/members/M1/history")
    page.locator("#history").get_by_role("link", name="Older").click()
    expect(page.locator("#history .pager")).to_contain_text("26–30 of 30")
    page.reload()
    expect(page.locator("#history .pager")).to_contain_text("26–30 of 30")
    page.go_back()
    expect(page.locator("#history .pager")).to_contain_text("1–25 of 30")


def test_an_expired_login_leads_to_the_sign_in_page_and_not_into_a_table(books, browse):
    split_spend(books)
    page = browse("support")
    page.goto("/members/M1")
    page.context.clear_cookies()
    page.get_by_role("link", name="Spend order-1042").click()
    expect(page.locator("h1")).to_have_text("Sign in")
    assert page.url.endswith("/login?next=/members/M1")


def test_a_lost_connection_is_reported(books, browse):
    split_spend(books)
    page = browse("support")
    page.context.set_offline(True)
    page.keyboard.type("a")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")


def test_finance_reads_a_past_month_and_downloads_it(books, browse):
    split_spend(books)
    books.on("2025-08-05")
    page = browse("finance")
    page.get_by_role("navigation", name="Main").get_by_role("link", name="Profit and loss").click()
    page.get_by_label("From").fill("2025-03-01")
    page.get_by_label("To", exact=True).fill("2025-07-31")
    page.get_by_role("button", name="Show").click()
    difference = page.get_by_role("row", name="Difference").locator(".number")
    expect(difference).to_have_text(["0", "0"])

    page.locator(".chart .column").last.hover()
    expect(page.locator(".readout:visible")).to_have_text("Jul 2025: 50 expired")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV by month").click()
    assert "total,2025-03-01,2025-07-31,200,0,150,0,0,50,0,0" in download.value.path().read_text()


def test_an_admin_watches_the_checks_find_a_fault_and_follows_it_to_the_member(books, browse):
    split_spend(books)
    books.tamper("UPDATE ledger.withdraw SET amount = 151")
    page = browse("admin")
    page.goto("/integrity")
    with books.connection.transaction():
        books.connection.execute("LOCK TABLE ledger.deposit_withdraw")
        page.get_by_role("button", name="Run the checks").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#runs")).to_contain_text("The books do not balance")
    page.get_by_role("link", name="M1").first.click()
    expect(page.locator("h1")).to_have_text("Aiko Tanaka")
