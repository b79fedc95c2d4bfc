from dataclasses import replace

from tests.helpers.accessibility import faults_of
from webapp.importing.uploads import tasks
from webapp.ledger.programme import read_programme, save_programme


def test_a_lead_approves_an_admins_import(browse, books, connection, monkeypatch):
    save_programme(connection, replace(read_programme(connection), approval_threshold=100), "test")
    # So that the pages show their progress, and have to move on by themselves.
    monkeypatch.setattr(tasks, "WAIT_SECONDS", 0)
    admin = browse("admin")
    admin.goto("/admin/imports")
    file = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"member,points\nM1,500\nM2,x\n"}
    admin.get_by_label("Files to import").set_input_files(file)
    admin.get_by_role("button", name="Upload").click()
    admin.get_by_role("button", name="Start the dry run").click()
    admin.get_by_label("Note").fill("Prizes")
    faults = faults_of(admin)
    admin.get_by_role("button", name="Ask for approval").click()
    admin.get_by_role("button", name="Withdraw the request").wait_for()

    lead = browse("lead")
    lead.get_by_role("link", name="Approvals 1 waiting").click()
    lead.get_by_role("link", name="Import of 500 points").click()
    lead.get_by_role("button", name="Approve and import").wait_for()
    faults += faults_of(lead)
    lead.get_by_role("button", name="Approve and import").click()
    lead.get_by_role("heading", name="Import of 500 points Posted").wait_for()
    assert (books.balance(), faults) == (500, [])
