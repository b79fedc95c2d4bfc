"""An entry whose kind is in the enum but has no definition is never counted as another kind."""

from datetime import date
from types import SimpleNamespace

import psycopg
import pytest

from tests.helpers.shop import Shop, problem
from webapp.database.connection import fetch_value
from webapp.ledger.checks.runner import run_checks
from webapp.ledger.checks.runs import Scope, Status, results_of
from webapp.ledger.history import HistoryLine
from webapp.ledger.kinds import UnknownKindError
from webapp.ledger.totals import advance_totals, rebuild_totals
from webapp.reports.closing.close import close_through
from webapp.support.statements.sentences import SentenceWriter

MESSAGE = 'an entry of the kind "mystery", which this Pointbook does not know'
REFUSED = (psycopg.errors.CaseNotFound, UnknownKindError)
QUARTER = {"from": "2025-01-01", "to": "2025-03-31"}


@pytest.fixture(params=["deposit", "withdraw"])
def planted(request, books):
    """M1's second entry, of 30 points on 10 Feb, is the unknown one. It is now 10 Apr 2025."""
    table = request.param
    books.on("2025-01-05").of("sound").grant(7, "2025-12-31")
    grant = books.on("2025-01-10").grant(100, "2025-03-31")
    advance_totals(books.connection)
    books.on("2025-02-10")
    if table == "deposit":
        entry = grant = books.grant(30, "2025-03-31", reference="odd-1")
    else:
        entry = books.spend(30, reference="odd-1")
        books.connection.execute(
            "ALTER TABLE ledger.withdraw DROP CONSTRAINT withdraw_amount_fits_kind"
        )
    books.connection.execute(f"ALTER TYPE ledger.{table}_kind ADD VALUE 'mystery'")
    books.tamper(f"UPDATE ledger.{table} SET kind = 'mystery' WHERE id = {entry.id}")
    books.on("2025-04-10")
    return SimpleNamespace(table=table, id=entry.id, grant_id=grant.id)


def failure_of(action):
    try:
        action()
    except REFUSED as failure:
        return str(failure)
    return "no failure"


def test_the_database_does_not_store_such_a_withdraw(books):
    books.grant(100)
    books.spend(30)
    books.connection.execute("ALTER TYPE ledger.withdraw_kind ADD VALUE 'mystery'")
    with pytest.raises(psycopg.errors.CheckViolation, match="withdraw_amount_fits_kind"):
        books.tamper("UPDATE ledger.withdraw SET kind = 'mystery'")


def test_reports_and_history_refuse_it(books, planted):
    calls = [
        "movements('2025-01-01', '2025-03-31', '2025-04-10')",
        "cohort_movements('{2025-01-01}', '2025-03-31', '2025-04-10')",
        "history('M1', '2025-04-10', '2025-04-10')",
    ]
    if planted.table == "withdraw":
        calls.append("breakage('2025-01-01', '2025-03-31', '2025-04-10')")
    for call in calls:
        with pytest.raises(psycopg.errors.CaseNotFound, match=MESSAGE):
            books.connection.execute(f"SELECT * FROM ledger.{call}")


def test_the_totals_never_take_it_in(books, planted):
    watermark = fetch_value(books.connection, "SELECT ledger.totalled_through()")
    for total in (advance_totals, rebuild_totals):
        with pytest.raises(psycopg.errors.CaseNotFound, match=MESSAGE):
            total(books.connection)
    assert fetch_value(books.connection, "SELECT ledger.totalled_through()") == watermark


def test_balances_need_no_kind_and_stay_right(books, planted):
    held = {"deposit": 130, "withdraw": 70}[planted.table]
    assert books.balance("2025-03-01") == held
    outstanding = "SELECT sum(points) FROM ledger.outstanding('2025-03-01', '2025-03-02')"
    assert fetch_value(books.connection, outstanding) == held + 7
    assert books.of("sound").spend(2).balance == 5


def test_no_page_or_download_shows_it_as_another_kind(admin, planted):
    def load(address, **options):
        return failure_of(lambda: admin.client.get(address, **options).get_data())

    failures = {
        address: load(address)
        for address in (
            *(f"/members/M1{tab}" for tab in ("", "/history", "/grants", "/timeline")),
            f"/members/M1/entries/{planted.id}",
            f"/members/M1/entries/{planted.grant_id}",
        )
    }
    for section in ("grants", "history"):
        failures[section] = load(
            f"/members/M1/{section}", headers={"HX-Request": "true", "HX-Target": section}
        )
    for address in (
        "/members/M1/statement",
        "/members/M1/statement.csv",
        "/reports/profit-and-loss",
        "/reports/profit-and-loss.csv",
        "/reports/entries",
        "/reports/forecast",
        "/reports/close/2025-02",
    ):
        failures[address] = load(address, query_string=QUARTER)
    assert {address: text for address, text in failures.items() if MESSAGE not in text} == {}
    assert admin.get("/members/sound").stats()["Balance"] == "7"


def test_it_has_no_sentence():
    fields = dict.fromkeys(HistoryLine.__dataclass_fields__)
    line = HistoryLine(**fields | {"kind": "mystery", "day": date(2025, 2, 10), "points": -30})
    with pytest.raises(UnknownKindError, match=MESSAGE):
        SentenceWriter("UTC", None).tell(line, [])


def test_the_api_answers_with_an_error_and_logs_the_kind(app, connection, planted, caplog):
    shop = Shop(app, connection)
    for path, query in (
        ("/members/M1/history", {}),
        ("/entries", {"reference": "odd-1"}),
        ("/reports/profit-and-loss", QUARTER),
    ):
        caplog.clear()
        assert problem(shop.get(path, **query)) == (500, "internal_error")
        assert MESSAGE in caplog.text


def test_the_checks_name_it(books, database_url, admin, planted):
    named = (
        "M1",
        planted.id,
        f"Entry #{planted.id} is of a kind that this Pointbook does not know.",
    )
    [violation] = books.violations(after=planted.id - 1)["books_reconcile"]
    assert (violation.user_id, violation.entry_id, violation.problem) == named

    run = run_checks(database_url, "test", Scope.FULL)
    assert (run.status, run.error) == (Status.FAILED, None)
    assert [one for result in results_of(books.connection, run.id) for one in result.sample] == [
        violation
    ]
    assert violation.problem in admin.get("/integrity").text()


def test_its_month_cannot_be_closed(books, database_url, planted):
    with pytest.raises(psycopg.errors.CaseNotFound, match=MESSAGE):
        close_through(database_url, date(2025, 2, 1), "test")
    assert fetch_value(books.connection, "SELECT count(*) FROM ledger.month_close") == 0
    assert fetch_value(books.connection, "SELECT closed_through FROM ledger.settings") is None


def test_a_closed_months_digest_tells_it_from_the_kind_that_was_there(books, database_url):
    books.on("2025-01-10").grant(100)
    books.on("2025-02-10")
    close_through(database_url, date(2025, 1, 1), "test")
    books.connection.execute("ALTER TYPE ledger.deposit_kind ADD VALUE 'mystery'")
    books.tamper("UPDATE ledger.deposit SET kind = 'mystery'")
    query = "SELECT problem FROM ledger.violations('closed_months_match_digests', NULL, 1)"
    assert "Jan 2025 no longer matches its digest" in fetch_value(books.connection, query)
    assert run_checks(database_url, "test", Scope.FULL).status is Status.FAILED
