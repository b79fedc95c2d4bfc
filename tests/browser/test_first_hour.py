import json
import subprocess

from playwright.sync_api import expect

from tests.helpers.accessibility import faults_of
from tests.helpers.visitor import PASSWORD
from webapp.ledger.settings import Settings, read_settings


def test_an_admin_sets_up_an_empty_ledger_from_the_checklist(
    browse, books, connection, monkeypatch
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    page = browse(None, timezone_id="Asia/Kolkata")

    def press(name, role="button"):
        page.get_by_role(role, name=name, exact=True).click()

    def expect_done(steps):
        page.get_by_role("link", name="Pointbook", exact=True).click()
        expect(page.locator("#checklist")).to_contain_text(f"{steps} of 6 steps done")

    page.goto("/setup/first-admin")
    page.get_by_label("E-mail address").fill("ada@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    press("Create the admin")
    expect_done(0)

    press("Choose zone and currency", "link")
    # Chromium may give the zone's former name, Calcutta.
    page.get_by_role("button", name="Use Asia/").click()
    page.get_by_label("Currency").fill("inr")
    press("Save zone and currency")
    expect(page.locator("#step-zone_and_currency")).to_contain_text("Asia/Kolkata and INR")
    faults = faults_of(page)
    press("Keep 12 months")

    press("Add a member", "link")
    page.get_by_label("Member id").fill("M1")
    page.get_by_label("Name (optional)").fill("Aiko Tanaka")
    page.get_by_label("Points to grant").fill("500")
    page.get_by_label("Reason").select_option("Goodwill")
    expect(page.locator("#preview")).to_contain_text("+500")
    faults += faults_of(page)
    press("Add the member")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Goodwill grant of 500 points")
    expect_done(3)

    press("Create a token", "link")
    page.get_by_label("Name", exact=True).fill("shop")
    press("Create token")
    call = page.get_by_label("A call to try").input_value()
    faults += faults_of(page)
    answer = subprocess.run(["sh", "-c", call], capture_output=True, check=True, timeout=30)
    assert json.loads(answer.stdout)["balance"] == 500
    expect_done(4)
    expect(page.locator("#step-token")).to_contain_text("The API has had its first call")

    press("Add staff", "link")
    page.get_by_label("E-mail address").fill("bo@example.com")
    press("Add staff member")
    expect_done(5)

    press("Set a point's value", "link")
    page.get_by_label("Value of one point").fill("0.5")
    press("Show the effect")
    press("Set this valuation")
    page.get_by_role("link", name="Pointbook", exact=True).click()
    expect(page.get_by_role("status")).to_contain_text("Pointbook is set up")
    expect(page.locator("#checklist")).to_have_count(0)
    assert read_settings(connection) == Settings("Asia/Kolkata", "INR", 12)
    assert (books.balance(), faults) == (500, [])
