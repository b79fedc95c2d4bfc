import pytest

from tests.helpers.read_only import read_only
from webapp.bulk import runner
from webapp.database.connection import connect
from webapp.ledger.members import lock_member

pytestmark = pytest.mark.usefixtures("threshold")


def ask(visitor, path, **values):
    form = visitor.get(f"/members/{path}")
    return form.submit("Update", reason="Order returned", **values).submit("Confirm")


def flags(visitor):
    rows = visitor.get("/approvals").html.select("[aria-label='Waiting requests'] tbody tr")
    return [[badge.text for badge in row.select(".conflict .badge")] for row in rows]


def test_every_kind_is_listed_oldest_first_and_counted_for_approvers(
    books, connection, support, lead, dry_run
):
    books.on("2025-03-01T09:00").grant(5000)
    spend = books.spend(2000, reference="order-7")
    connection.execute("UPDATE ledger.member SET name = '<b>Ada</b>'")
    dry_run("member,points\nM8,900\nM9,900\n").submit("Ask for approval", note="Prizes")
    books.on("2025-03-01T10:00")
    ask(support, f"M1/spends/{spend.id}/cancel", note="Parcel lost")

    page = lead.get("/approvals")
    assert [row[:4] for row in page.rows("Waiting requests")] == [
        ["Import of 1,800 points", "2 rows", "", "Prizes"],
        ["Cancellation of 2,000 points", "<b>Ada</b> M1", "order-7", "Order returned Parcel lost"],
    ]
    assert "Approvals 2 waiting" in lead.get("/members").texts(".menu a")
    assert "2 requests are waiting" in lead.get("/").text("#tasks")
    assert "waiting" not in support.get("/").text(".menu")

    for title in ("Import of", "Cancellation of"):
        books.on("2025-03-02T09:00" if title == "Import of" else "2025-03-02T10:00")
        page.follow(title).submit("Approve")
    page = lead.get("/approvals")
    assert [row[0] for row in page.rows("Decided requests")] == [
        *("Cancellation of 2,000 points Posted", "Import of 1,800 points Posted")
    ]
    assert "Approvals" in page.texts(".menu a")


def test_a_bulk_job_shares_the_threshold_with_imports_and_counts_in_the_log(
    books, lead, admin, dry_run, monkeypatch
):
    monkeypatch.setattr(runner, "WAIT_SECONDS", 60)
    dry_run("member,points\nM1,300\nM2,300\n").submit("Import 2 rows")
    form = lead.get("/bulk-jobs/goodwill")
    form.submit("Preview", pasted="M1\nM2", points="250", reason="Goodwill").submit("Ask for")
    page = admin.get("/approvals")
    assert "Approvals 1 waiting" in page.texts(".menu a")
    page.follow("500 points").submit("Approve")
    assert lead.get("/audit").rows("Totals by staff member") == [
        ["Admin", "0", "0", "0", "0", "0", "0", "600"],
        ["Lead", "2", "500", "0", "0", "0", "0", "0"],
    ]


def test_requests_that_conflict_are_flagged(books, support, lead):
    books.grant(5000)
    spend = books.spend(2000)
    books.of("M2").grant(1)
    for _ in range(2):
        ask(support, f"M1/spends/{spend.id}/cancel")
    for member in ("M1", "M2"):
        ask(support, f"{member}/goodwill", points="2000")
    assert flags(lead) == [["Same entry"], ["Same entry"], ["Same member"], []]
    assert books.balance() == 3000

    lead.get("/corrections/1").submit("Approve")
    assert flags(lead) == [
        ["Cannot be posted", "Same member", "Corrected since"],
        ["Same member", "Corrected since"],
        [],
    ]


def test_a_merge_conflicts_with_a_request_for_the_member_who_stays(books, support, lead):
    for member in ("M1", "M2"):
        books.of(member).grant(1)
    ask(support, "M2/goodwill", points="2000")
    lead.get("/members/M1/merge?into=M2").submit("Confirm", reason="Other")
    assert flags(lead) == [["Same member"], ["Same member"]]


def test_a_changed_effect_a_twin_import_and_a_departed_requester_are_flagged(
    books, connection, support, lead, dry_run
):
    books.grant(5000, "2999-12-31")
    ask(support, "M1/spend", points="2000")
    books.grant(100, "2999-01-01")
    for _ in range(2):
        dry_run("member,points\nM9,2000\n").submit("Ask for approval")
    connection.execute("UPDATE office.staff SET is_active = false WHERE role = 'support'")
    assert flags(lead) == [
        ["Effect changed", "Requester deactivated"],
        ["Same size"],
        ["Same size"],
    ]


def test_the_queue_opens_when_a_request_cannot_be_tried(
    books, database_url, connection, support, lead
):
    for member in ("M1", "M2"):
        books.of(member).grant(1)
        ask(support, f"{member}/goodwill", points="2000")
    with connect(database_url) as other, other.transaction():
        lock_member(other, "M1")
        assert flags(lead) == [["Not checked"], []]
    with read_only(connection):
        assert flags(lead) == [["Not checked"], ["Not checked"]]
