import io
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from webapp.bulk import runner
from webapp.importing.importer import import_rows
from webapp.importing.rows import Row
from webapp.ledger.programme import read_programme, save_programme
from webapp.reports.money.valuations import Terms, set_valuation

HTMX = {"HX-Request": "true"}


@pytest.fixture(autouse=True)
def _members(books, monkeypatch):
    monkeypatch.setattr(runner, "WAIT_SECONDS", 60)
    books.on("2025-06-01").grant(100, "2025-06-30"), books.of("M2").grant(100, "2025-12-31")


@pytest.fixture
def lead(signed_in):
    return signed_in("lead")


def preview(person, **values):
    form = person.get("/bulk-jobs").follow("Goodwill for a list")
    return form.submit("Preview", **{"points": "600", "reason": "Goodwill"} | values)


def test_a_pasted_list_goes_from_preview_to_receipt_to_undo(lead, support, books, connection):
    set_valuation(connection, Terms(date(2025, 1, 1), Decimal("0.01")), "test")
    page = preview(lead, pasted="M1\r\n=nobody\r\nM2,50")
    assert page.stats() == {"Members": "2", "Points": "650", "Worth": "6.50 USD", "Left out": "1"}
    assert page.rows("Not done") == [["2", "=nobody", "There is no member with this id."]]
    assert books.balance() == 100

    receipt = page.submit("Start the job")
    assert page.submit("Start the job").stats()["Points posted"] == "650"
    assert (receipt.text("h1"), books.balance()) == ("Goodwill for a list Finished", 700)
    assert lead.download(receipt.link("Download CSV"))[1:] == [
        ["2", "", "600", "left_out", "There is no member with this id.", "'=nobody"]
    ]
    assert lead.download("/bulk-jobs/1/selection.csv")[1:] == [
        ["1", "M1", "600", "done"],
        ["3", "M2", "50", "done"],
    ]
    query = "SELECT max(id) FROM ledger.deposit WHERE user_id = 'M1'"
    entry = f"/members/M1/entries/{connection.execute(query).fetchone()[0]}"
    assert lead.get(entry).link("Lead, in bulk job 1") == "/bulk-jobs/1"
    assert "Lead, in bulk job 1" in support.get(entry).text()

    receipt.follow("Undo this job").submit("Preview", reason="Other").submit("Start the job")
    assert books.balance() == 100
    assert "An undo has run" in lead.get("/bulk-jobs/1").text()


def test_a_long_list_can_be_uploaded_or_pasted(lead):
    text = "M1\n" + f"{'x' * 120}\n" * 5000
    for given in ({"file": (io.BytesIO(text.encode()), "list.csv")}, {"pasted": text}):
        form = lead.get("/bulk-jobs/goodwill")
        data = dict(form.fields(form.html.select_one("main form"))) | {
            "points": "5",
            "reason": "Other",
        }
        response = lead.client.post(
            "/bulk-jobs/goodwill", data=data | given, content_type="multipart/form-data"
        )
        stats = lead.get(response.location).stats()
        assert (stats["Members"], stats["Left out"], stats["Worth"]) == ("1", "5,000", "Not known")


def test_a_form_keeps_what_was_typed_and_says_what_is_wrong(lead):
    assert "Either paste" in preview(lead).text("#pasted-error")
    page = preview(lead, pasted="M1", expires_on="2025-05-31")
    assert (page.status, page.value("pasted")) == (422, "M1")
    assert "has passed" in page.text("#expires_on-error")
    assert "no bulk jobs yet" in lead.get("/bulk-jobs").text()


def test_a_form_sent_twice_makes_one_job_and_a_preview_can_be_discarded(lead):
    form = lead.get("/bulk-jobs/extend")
    values = {"ends_from": "2025-06-01", "ends_to": "2025-06-30", "reason": "Goodwill"}
    pages = [form.submit("Preview", expires_on="2025-09-30", **values) for _ in range(2)]
    assert {page.url for page in pages} == {"/bulk-jobs/1"}
    changed = form.submit("Preview", expires_on="2025-10-31", **values)
    assert "Send it again" in changed.text()
    assert "31 Oct 2025" in changed.submit("Preview").text()
    assert len(pages[0].submit("Discard").rows("Bulk jobs")) == 1


def test_a_large_job_is_approved_rejected_or_withdrawn_on_its_page(lead, admin, books, connection):
    save_programme(connection, replace(read_programme(connection), approval_threshold=500), "test")
    first, second, third = (preview(lead, pasted="M1").submit("Ask for approval") for _ in range(3))
    assert admin.get("/approvals").text().count("Goodwill for a list: 600 points Same size") == 3
    own = lead.post(first.url, {"csrf_token": lead.csrf_token(), "decision": "approve"})
    assert ("Someone else" in own.text(), books.balance()) == (True, 100)

    assert "Withdrawn by Lead" in first.submit("Withdraw").text()
    assert "Say why" in admin.get(second.url).submit("Reject").text("#note-error")
    assert "Too much" in admin.get(second.url).submit("Reject", note="Too much").text()
    assert "Approved by Admin" in admin.get(third.url).submit("Approve and start").text()
    assert books.balance() == 700


def test_an_import_is_undone_from_its_page(admin, books, connection):
    import_rows(connection, [Row(member="M1", kind="grant", points=7)], source="a", actor="test")
    form = admin.get("/admin/imports/1").follow("Undo this import")
    assert form.submit("Preview", reason="Other").submit("Start").stats()["Points posted"] == "7"
    assert (books.balance(), admin.get("/admin/imports/1").link("bulk job")) == (
        100,
        "/bulk-jobs/1",
    )


def test_a_running_job_shows_its_progress_and_can_be_stopped(lead, books, monkeypatch):
    page = preview(lead, pasted="M1\nM2")
    monkeypatch.setattr(runner, "launch", lambda *_: None)
    page = page.submit("Start the job")
    assert "0 of 2 members" in lead.get(page.url, headers=HTMX).text("#progress")
    assert page.submit("Stop the job").stats()["Not done"] == "2"
    assert lead.client.get(page.url, headers=HTMX).headers["HX-Redirect"] == page.url
