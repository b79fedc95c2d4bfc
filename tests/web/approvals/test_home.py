"""What each role's home page says needs doing."""

from datetime import date

from tests.helpers.bulk import Jobs
from tests.helpers.finance import value
from webapp.bulk import decisions
from webapp.ledger.checks.runner import run_checks
from webapp.reports.closing.close import close_through


def tasks(visitor):
    return visitor.get("/").texts("#tasks li a")


def ask(visitor, points):
    form = visitor.get("/members/M1/goodwill")
    return form.submit("Update", points=str(points), reason="Goodwill").submit("Confirm")


def test_each_role_is_told_when_nothing_needs_doing(support, lead, finance, admin):
    admin.get("/").submit("Dismiss")
    for visitor in (support, lead, finance, admin):
        assert visitor.get("/").text("#tasks") == "Nothing needs your attention."


def test_a_request_waits_for_others_and_its_decision_comes_back(threshold, books, support, lead):
    books.on("2025-03-01").grant(5)
    ask(lead, 5000)
    asked = [ask(support, points) for points in (2000, 3000, 4000)]
    asked[2].submit("Withdraw")
    assert (tasks(support), tasks(lead)) == ([], ["2 requests are waiting for you"])

    lead.get(asked[0].url).submit("Reject", note="No proof")
    home = support.get("/")
    assert home.texts("#tasks li p") == [
        "Goodwill grant of 2,000 points, for Member M1 Rejected by Lead: No proof"
    ]
    books.on("2025-03-02")
    lead.get(asked[1].url).submit("Approve")
    assert tasks(lead) == []
    # The page was drawn before the approval, so that one stays unread.
    assert home.submit("Mark 1 update").texts("#tasks .badge") == ["Approved"]
    books.on("2025-03-17")
    assert tasks(support) == []


def test_a_bad_read_mark_is_refused(support):
    for through in ("", "soon", "2025-03-01"):
        data = {"csrf_token": support.csrf_token(), "through": through}
        assert support.post("/updates/read", data).status == 422


def test_finance_is_led_through_checks_values_and_closing(books, finance, support, database_url):
    books.on("2025-01-10").grant(70)
    books.on("2025-02-10").grant(5)
    books.on("2025-03-10")
    assert tasks(finance) == [
        "The integrity checks have not run yet",
        "Jan 2025 to Feb 2025 are ready to close",
        "Points have no value yet",
    ]
    value(books, "2025-02-01", "1")
    assert tasks(finance)[-1] == "70 points have no value"
    close_through(database_url, date(2025, 2, 1), "test")
    assert tasks(finance) == []

    books.on("2025-03-12")
    assert tasks(finance) == ["The integrity checks are overdue"]
    books.tamper("UPDATE ledger.member SET balance = 1")
    run_checks(database_url, "test")
    assert (tasks(finance), tasks(support)) == (["The integrity checks failed"], [])


def test_leads_hear_of_jobs_that_did_not_finish(lead, support, books, connection, database_url):
    books.on("2025-03-01").grant(5, "2025-03-31")
    jobs = Jobs(database_url, connection)
    terms = {"ends_from": "2025-03-31", "ends_to": "2025-03-31", "expires_on": "2025-04-30"}
    stopped, failing, whole = (jobs.preview("extend", **terms) for _ in range(3))
    decisions.start(connection, stopped.id, "staff:1")
    connection.execute("UPDATE office.bulk_job SET interruption = 'Disk full' WHERE id = 1")
    assert lead.get("/").texts("#tasks li p") == ["Bulk job 1 was interrupted Disk full"]

    decisions.stop(connection, stopped.id, "staff:1")
    jobs.start(whole)
    assert jobs.progress(jobs.start(failing)).failed == 1
    assert lead.get("/").texts("#tasks .badge") == ["Stopped", "Partly done"]
    assert tasks(support) == []
    assert lead.get("/").submit("Mark 2 updates").texts("#tasks li") == []


def test_an_import_is_followed_from_its_upload_to_its_decision(
    threshold, dry_run, admin, lead, connection
):
    trial = dry_run("member,points\nM1,5000\n")
    assert tasks(admin) == ["Your upload of a.csv is not imported yet"]
    request = trial.submit("Ask for approval")
    assert (tasks(admin), tasks(lead)) == ([], ["1 request is waiting for you"])

    lead.get(request.url).submit("Reject", note="Wrong file")
    connection.execute("UPDATE office.upload SET error = 'The process stopped.'")
    assert tasks(admin) == [
        "The import of a.csv was interrupted",
        "Import of 5,000 points, for 1 row",
    ]
