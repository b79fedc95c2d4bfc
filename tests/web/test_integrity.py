import threading

from tests.support.stories import split_spend
from webapp.database.connection import connect


def wait_for_checks():
    for thread in threading.enumerate():
        if thread.name == "checks":
            thread.join()


def run_checks(admin):
    admin.get("/integrity").submit("Run the checks")
    wait_for_checks()
    return admin.get("/integrity")


def test_checks_that_never_ran_are_not_reported_as_passed(finance):
    page = finance.get("/integrity")
    assert "never been run" in page.text()
    assert "Run the checks" not in page.texts("button")
    assert finance.get("/").stats()["Integrity checks"] == "Never run"


def test_results_are_kept(books, admin):
    split_spend(books)
    run_checks(admin)
    page = run_checks(admin)
    assert "The books balance" in page.text()
    assert [row[1:4] for row in page.rows("Check runs")] == [["Admin", "Passed", "0"]] * 2


def test_a_failure_names_the_row_and_links_to_the_member(books, admin):
    spend = split_spend(books).spend
    books.tamper("UPDATE ledger.withdraw SET amount = 151")
    page = run_checks(admin)
    assert page.rows("Violations of: Every spend equals its allocations") == [
        [
            "M1",
            f"#{spend.id}",
            f"Spend #{spend.id} is for 151 points, but its allocations add up to 150.",
        ]
    ]
    assert page.follow("M1").text("h1") == "Aiko Tanaka"
    assert admin.get("/").stats()["Integrity checks"] == "Failed"


def test_a_run_goes_on_in_the_background_and_is_not_started_twice(database_url, admin):
    with connect(database_url) as blocker, blocker.transaction():
        blocker.execute("LOCK TABLE ledger.deposit_withdraw")
        page = admin.get("/integrity").submit("Run the checks").submit("Run the checks")
        assert "Running check 1 of" in page.text()
        assert len(page.rows("Check runs")) == 1
    wait_for_checks()
    assert "The books balance" in admin.get("/integrity").text()


def test_a_run_whose_process_died_shows_as_interrupted(connection, admin):
    connection.execute("INSERT INTO office.check_run (actor) VALUES ('cli:cron')")
    assert admin.get("/integrity").rows("Check runs")[0][1:3] == [
        "Command line (cron)",
        "Interrupted",
    ]
