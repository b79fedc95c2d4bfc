import pytest
from playwright.sync_api import expect

from tests.auth.sign_in.steps import pass_time
from tests.helpers.accessibility import faults_of
from tests.helpers.stories import split_spend
from tests.helpers.visitor import PASSWORD

LAPTOP = {"width": 1366, "height": 768}


@pytest.mark.parametrize("has_scripts", [True, False])
def test_half_a_date_never_posts_and_a_shortcut_mends_it(books, browse, has_scripts):
    split_spend(books)
    page = browse("support", java_script_enabled=has_scripts)
    page.goto("/members/M1/goodwill")
    page.get_by_label("Points to grant").fill("25")
    page.get_by_label("Reason").select_option("Other")
    date, preview = page.get_by_label("Last valid day"), page.locator("#preview")
    date.press_sequentially("01/31")
    if has_scripts:
        expect(preview).to_contain_text('"01/31" is not a date')
    date.press("Enter")
    expect(page.locator(".error")).to_contain_text('"01/31" is not a date')

    page.get_by_role("button", name="End of next month").click()
    expect(preview).to_contain_text("30 Apr 2025")
    assert books.balance() == 50
    date.press("Enter")
    expect(page.locator("h1")).to_contain_text("Posted")
    assert books.buckets() == {"2025-04-30": 25, "2025-07-31": 50}


def test_a_bulk_jobs_preview_warns_of_a_far_off_year(books, browse):
    split_spend(books)
    page = browse("lead")
    page.goto("/bulk-jobs/goodwill")
    page.get_by_label("Members").fill("M1, 5")
    page.get_by_label("Reason").select_option("Other")
    page.get_by_label("Last valid day").fill("31 Jan 2207")
    page.keyboard.press("Enter")
    expect(page.locator("#far-off")).to_contain_text("181 years away")
    expect(page.get_by_role("button", name="Start the job")).to_be_visible()


def test_a_login_that_ends_before_a_preview_gives_the_draft_back(books, browse):
    split_spend(books)
    page, urls = browse("support"), []
    page.on("request", lambda request: urls.append(request.url))
    page.goto("/members/M1/extend")
    page.get_by_label("Reason").select_option("Other")
    page.get_by_label("Note").fill("In hospital")
    pass_time(books.connection, "31 minutes")
    page.get_by_role("button", name="+30 days").click()
    expect(page.get_by_role("status")).to_contain_text("nothing was posted")
    page.get_by_label("E-mail address").fill("support@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")

    expect(page.get_by_label("Note")).to_have_value("In hospital")
    assert books.buckets() == {"2025-07-31": 50}
    assert [url for url in urls if "hospital" in url] == []
    assert faults_of(page) == []
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("h1")).to_contain_text("Posted")
    assert books.buckets() == {"2025-08-30": 50}


def test_confirm_stays_on_the_first_screen_after_a_busy_day(books, browse):
    story = split_spend(books)
    books.of("M2").grant(30, "2025-12-31")
    for month in range(4, 13):
        books.grant(10, f"2025-{month:02}-15")
    page = browse("lead", viewport=LAPTOP)
    for action in ("freeze", "unfreeze") * 2:
        page.goto(f"/members/M1/{action}")
        page.get_by_label("Reason").select_option("Other")
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("h1")).to_contain_text("Posted")
    books.connection.execute("UPDATE office.programme SET approval_threshold = 1")
    for path in ("goodwill", f"spends/{story.spend.id}/cancel", "merge?into=M2"):
        page.goto(f"/members/M1/{path}")
        expect(page.locator("#already-today summary")).to_have_text("and 3 more")
        expect(page.get_by_role("button", name="Confirm")).to_be_in_viewport(ratio=1)


def test_points_that_are_revoked_or_lapse_at_once_are_not_shown_as_gained(books, browse):
    story = split_spend(books)
    books.revoke(story.july, 80)
    books.on("2025-04-05")
    page = browse("support")
    page.goto(f"/members/M1/spends/{story.spend.id}/cancel")
    expect(page.locator("#preview td.number")).to_have_text(
        ["+20 50 returned, 30 revoked at once", "0 100 returned, 100 expired at once"]
    )
    expect(page.locator("#preview .change .badge")).to_have_text("+20")
