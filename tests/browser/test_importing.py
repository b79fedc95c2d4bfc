import pytest
from playwright.sync_api import expect

from webapp.database.connection import connect
from webapp.importing.uploads import tasks

FILE = {
    "name": "points.csv",
    "mimeType": "text/csv",
    "buffer": b"member,points,expires_on\nM1,5,01/02/2999\n",
}


@pytest.mark.parametrize("scripts", [True, False])
def test_an_admin_settles_a_file_and_watches_it_import(
    browse, books, database_url, monkeypatch, scripts
):
    monkeypatch.setattr(tasks, "WAIT_SECONDS", 60)
    page = browse("admin", java_script_enabled=scripts)
    page.goto("/admin/imports")
    page.get_by_label("Files to import").set_input_files(FILE)
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("radio", name="Month first").check()
    page.get_by_role("button", name="Answer").click()
    expect(page.locator("h1")).to_have_text("Dry run", timeout=30_000)

    monkeypatch.setattr(tasks, "WAIT_SECONDS", 0)
    # Another import keeps this one waiting.
    with connect(database_url) as other, other.transaction(force_rollback=True):
        other.execute("SELECT office.begin_import('test')")
        page.get_by_role("button", name="Import 1 row").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
    page.wait_for_url("**/admin/imports/1")
    assert books.buckets() == {"2999-01-02": 5}
