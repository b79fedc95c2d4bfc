from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg
import pytest

from webapp.database.audit.log import Selection, events, staff_totals
from webapp.importing.uploads import tasks
from webapp.ledger.refusals import RefusalError
from webapp.ops.erasure import erase_details

pytestmark = pytest.mark.usefixtures("threshold")

MILLION = "member,points,category\nM1,1000000,goodwill\n"
UPLOAD, REQUEST = "/admin/imports/uploads/1", "/approvals/imports/1"
ADMIN, LEAD = "staff:1", "staff:2"


@pytest.fixture
def asked(dry_run):
    return dry_run(MILLION).submit("Ask for approval", note="Sorry for the outage")


def send(visitor, address, **data):
    """A request that no button on the page would make."""
    return visitor.post(address, {"csrf_token": visitor.csrf_token(), **data})


def revision(connection):
    return connection.execute("SELECT max(revision) FROM office.upload").fetchone()[0]


def test_a_large_import_waits_for_a_lead_and_counts_in_the_log(asked, lead, books, connection):
    assert asked.text("h1") == "Import of 1,000,000 points Waiting for approval"
    assert books.row_counts()["member"] == 0

    request = lead.get("/approvals").follow("Import of 1,000,000 points")
    assert request.rows("Totals") == [["Grants", "1", "1,000,000"]]
    assert request.rows("First rows of a.csv")[0][1:4] == ["M1", "Grant", "1,000,000"]
    assert "Sorry for the outage" in request.text()
    assert lead.download(request.link("each member's balance"))[1][5] == "1000000"
    assert lead.get(UPLOAD).status == 403

    assert request.submit("Approve").text("h1").endswith("Posted")
    assert "no longer waiting" in request.submit("Approve").text(".notice")
    assert books.balance() == 1_000_000
    logged = [
        (e.actor, e.action, e.points) for e in events(connection, Selection(), 20) if e.points
    ]
    assert sorted(logged) == [
        (ADMIN, "approval.request", 1_000_000),
        (ADMIN, "data.import", 1_000_000),
        (LEAD, "approval.approve", 1_000_000),
    ]
    [total] = staff_totals(connection, Selection())
    assert (total.actor, total.imported_points) == (ADMIN, 1_000_000)
    assert "Approved by Lead" in asked.visitor.get("/admin/imports/1").text()


def test_an_import_at_the_command_line_counts_in_the_log_and_does_not_wait(
    pointbook, connection, tmp_path
):
    (file := tmp_path / "a.csv").write_text("member,type,points\nM1,earn,5000\nM1,redeem,200\n")
    assert pointbook("import", str(file)).exit_code == 0
    assert [total.imported_points for total in staff_totals(connection, Selection())] == [5200]


def test_splitting_a_file_does_not_get_round_the_threshold(dry_run, books):
    first, second = (dry_run(f"member,points\nM{n},600\n") for n in (1, 2))
    assert first.submit("Import 1 row").url == "/admin/imports/1"
    stopped = second.submit("Import 1 row")
    assert "Nothing was imported, because this needs approval" in stopped.text(".notice")
    assert "today's imports and bulk jobs come to more than 1,000 points" in stopped.text()
    assert books.row_counts()["member"] == 1


def test_an_import_that_has_grown_since_its_dry_run_is_judged_by_what_it_posts(dry_run, books):
    books.grant(5000)
    trial = dry_run("member,balance\nM1,5001\n", **{"file1-balances": "set"})
    books.spend(4000)
    assert "import of 4,001 points needs" in trial.submit("Import 1 row").text()
    assert books.balance() == 1000


def test_a_waiting_upload_cannot_be_changed_imported_discarded_or_swept(
    asked, admin, books, connection
):
    connection.execute("UPDATE office.upload SET touched_at = now() - interval '30 days'")
    stored = "SELECT u::text, f::text FROM office.upload u, office.upload_file f"
    before = connection.execute(stored).fetchall()
    for step in ("reading", "forget", "confirm", "retry", "discard", "ask"):
        page = send(admin, f"{UPLOAD}/{step}", revision=revision(connection), task="dry_run")
        assert page.url == REQUEST
    assert connection.execute(stored).fetchall() == before != []
    assert books.row_counts()["member"] == 0


def test_the_requester_cannot_decide_and_only_they_withdraw(asked, signed_in, books, connection):
    admin, other = asked.visitor, signed_in("admin", "other")
    assert "Someone else has to approve" in send(admin, REQUEST, decision="approve").text()
    assert "Withdraw it instead" in send(admin, REQUEST, decision="reject", note="No").text()
    assert "Only the requester" in send(other, f"{REQUEST}/withdraw").text()
    with pytest.raises(psycopg.errors.CheckViolation, match="four_eyes"):
        connection.execute(
            "UPDATE office.import_request"
            " SET status = 'posted', run_id = 1, decided_by = requested_by"
        )
    open_page = other.get(REQUEST)
    withdrawn = asked.submit("Withdraw")
    assert "no longer waiting" in open_page.submit("Approve").text(".notice")
    assert "discarded" in withdrawn.follow("Open the upload").submit("Discard").text(".notice")
    assert other.get(REQUEST).text("h1").endswith("Withdrawn")
    assert books.row_counts()["member"] == 0


def test_a_rejection_needs_a_note_which_the_requester_sees(asked, lead, admin, books, connection):
    request = lead.get(REQUEST)
    assert "Say why" in request.submit("Reject").text(".error")
    request.submit("Reject", note="Three zeros too many")
    assert "Three zeros too many" in admin.get(UPLOAD).text(".notice")
    assert lead.get(f"{REQUEST}/balances").status == 404
    send(admin, f"{UPLOAD}/confirm", revision=revision(connection))
    assert books.row_counts()["member"] == 0


def test_an_approval_posts_nothing_if_the_result_is_no_longer_the_dry_runs(dry_run, lead, books):
    books.grant(5000)
    trial = dry_run("member,balance\nM1,7000\n", **{"file1-balances": "set"})
    trial.submit("Ask for approval")
    books.spend(4000)
    assert lead.get(REQUEST).submit("Approve").text("h1") == "Import of 2,000 points Outdated"
    assert books.balance() == 1000
    again = trial.visitor.get(UPLOAD).submit("Ask for approval")
    lead.get(again.url).submit("Approve")
    assert books.balance() == 7000


def test_an_interrupted_import_still_waits_and_only_an_approver_runs_it(
    asked, lead, books, connection
):
    connection.execute("ALTER TABLE office.import_run ADD CONSTRAINT broken CHECK (false)")
    interrupted = lead.get(REQUEST).submit("Approve")
    assert "was interrupted" in interrupted.text(".notice")
    connection.execute("ALTER TABLE office.import_run DROP CONSTRAINT broken")
    send(asked.visitor, f"{UPLOAD}/retry", revision=revision(connection))
    assert books.row_counts()["member"] == 0
    interrupted.submit("Approve")
    assert books.balance() == 1_000_000


def test_approvals_at_once_import_once(dry_run, database_url, books):
    dry_run(MILLION, again="y").submit("Ask for approval")

    def approve(number):
        with suppress(RefusalError):
            tasks.approve(database_url, 1, actor=f"staff:{number}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(approve, range(2, 6)))
    assert books.balance() == 1_000_000


def test_erasing_a_member_ends_the_request_and_redacts_its_note(dry_run, lead, books, connection):
    books.grant(1)
    connection.execute("UPDATE ledger.member SET name = 'Ada Byron'")
    dry_run(MILLION).submit("Ask for approval", note="For Ada Byron")
    erase_details(connection, "M1", "test")
    page = lead.get(REQUEST)
    assert (page.text("h1").endswith("Files deleted"), page.text(".note")) == (True, "For [erased]")
    assert "Nothing is waiting" in lead.get("/approvals").text()
