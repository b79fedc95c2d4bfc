from playwright.sync_api import expect

from tests.helpers.accessibility import faults_of
from tests.helpers.stories import split_spend
from webapp.ledger.details import edit_details
from webapp.ledger.notes import add_note

LAPTOP = {"width": 1366, "height": 768}


def crowd_the_page(books, agent):
    """A former id, two likely duplicates, three notes, two waiting requests and a freeze."""
    for member in ("old", "M2", "M3"):
        books.of(member).grant(10, "2025-12-31")
        edit_details(books.connection, member, "A. Tanaka", "aiko@example.com", "test")
    books.of("old").merge(books)
    for text in ("Prefers a call", "Hard of hearing", "Rang about a late parcel. " * 70):
        add_note(books.connection, "M1", text, actor="test")
    books.connection.execute("UPDATE office.programme SET approval_threshold = 100")
    for points in ("500", "600"):
        agent.get("/members/M1/goodwill").submit("Update", points=points, reason="Goodwill").submit(
            "Confirm"
        )
    books.freeze(note="The caller could not give the address on file. " * 10)


def test_the_first_screen_holds_what_a_call_needs_and_the_rest_is_a_step_away(
    books, support, browse
):
    split_spend(books)
    crowd_the_page(books, support)
    page = browse("lead", viewport=LAPTOP)
    page.goto("/members/M1")
    first_screen = {
        "h1": "Aiko Tanaka",
        "#former-ids": "old",
        "#actions": "Unfreeze",
        ".tabs": "Where did my points go?",
        "#frozen": "This member cannot spend",
        "#waiting": "Goodwill grant of 600 points",
        "#duplicates": "(M3)",
        "#notes": "Prefers a call",
        ".stat >> nth=0": "60",
        ".stat >> nth=1": "31 Jul 2025",
        ".later": "31 Dec 2025",
        "#history tbody tr:visible >> nth=0": "Freeze",
        "#history tbody tr:visible >> nth=2": "Spend order-1042",
    }
    for selector, text in first_screen.items():
        expect(page.locator(selector)).to_contain_text(text)
        expect(page.locator(selector)).to_be_in_viewport(ratio=0.99)
    assert faults_of(page) == []
    assert page.evaluate("document.documentElement.scrollHeight") < 1700

    page.get_by_role("link", name="History", exact=True).click()
    page.get_by_label("Reference, reason or note").fill("1042")
    page.keyboard.press("Enter")
    expect(page.locator("#history tbody tr:visible .number")).to_have_text(["−150", "50"])
    assert "text=1042" in page.url
    page.get_by_role("link", name="Spend order-1042").click()
    page.get_by_role("link", name="Cancel this spend").click()
    expect(page.locator("#preview .change")).to_contain_text("+150")
