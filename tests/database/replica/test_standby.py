"""Pointbook on a primary and a real standby, as the app's limited role on both."""

import json
import logging
import secrets
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, datetime, timedelta

import psycopg
import pytest

from tests.helpers.books import SETTABLE_CLOCK, Books
from tests.helpers.finance import value
from tests.helpers.roles import DatabaseRole
from tests.helpers.shop import Shop
from tests.helpers.standby import primary_server
from webapp.config import ReplicaConfig
from webapp.database.connection import connect, fetch_value
from webapp.database.migrations import migrate
from webapp.database.replica import connection as link
from webapp.database.replica import routing
from webapp.database.replica.origin import Fallback
from webapp.database.replica.wal_positions import Replay
from webapp.database.roles import Access, grant_access
from webapp.ledger.checks import runner, runs
from webapp.ledger.checks.runs import Scope, Status
from webapp.ops.backups.backup import back_up
from webapp.ops.backups.restore import restore
from webapp.ops.partitioning.archiving import archive
from webapp.ops.partitioning.layout import partition
from webapp.reports.balance_sheet import balance_sheet
from webapp.reports.closing.close import close_through
from webapp.web.finance import drill_down

ROLE = DatabaseRole()
METRICS_TOKEN = "a-token-for-the-scraper"
SHEET = "/reports/balance-sheet"
MARCH = {"from": "2025-03-01", "to": "2025-03-31"}
FRESH = "These figures come from the replica, which is up to date."
FROM_PRIMARY = "These figures are live from the primary, because the replica "
QUICK = replace(routing.REQUEST, catch_up_seconds=0.05)


@pytest.fixture(scope="module")
def primary():
    with primary_server() as node:
        node.ask(f"CREATE ROLE {ROLE.name} LOGIN")
        node.ask("CREATE DATABASE ledger_template")
        with connect(node.url_of("ledger_template")) as connection:
            migrate(connection)
            connection.execute(f"{SETTABLE_CLOCK}; GRANT SELECT ON public.test_clock TO PUBLIC")
            grant_access(connection, ROLE.name, Access.APP)
            books = Books(connection).on("2025-03-01")
            books.grant(100, "2025-12-31")
            books.spend(30)
            value(books, "2025-03-01", "0.01")
            books.on("2025-04-10")
        yield node


@pytest.fixture(scope="module")
def standby(primary):
    with primary.standby("standby") as node:
        yield node


@pytest.fixture
def database(primary, standby):
    """A ledger in which M1 has 70 points, on 10 April."""
    name = f"ledger_{secrets.token_hex(4)}"
    primary.ask(f"CREATE DATABASE {name} TEMPLATE ledger_template")
    standby.catch_up()
    return name


@pytest.fixture
def database_url(primary, standby, database, monkeypatch):
    monkeypatch.setenv("REPORTS_DATABASE_URL", ROLE.at(standby.url_of(database)))
    monkeypatch.setenv("POINTBOOK_METRICS_TOKEN", METRICS_TOKEN)
    monkeypatch.setattr("webapp.app.REQUEST", QUICK)
    return ROLE.at(primary.url_of(database))


@pytest.fixture
def connection(primary, database):
    """The owner's, who can set the clock and tamper."""
    with connect(primary.url_of(database)) as connection:
        yield connection


@pytest.fixture
def replica(standby, database):
    return replica_at(standby.url_of(database))


def replica_at(url, max_lag=timedelta(minutes=5)):
    return routing.Replica(ReplicaConfig(ROLE.at(url), max_lag), QUICK)


def is_standby(connection, _source=None):
    return fetch_value(connection, "SELECT pg_is_in_recovery()")


def sheet(visitor, url=SHEET):
    page = visitor.get(url, buffered=True)
    return page.stats()["Points outstanding"], page.text("#source")


def metrics(visitor):
    headers = {"Authorization": f"Bearer {METRICS_TOKEN}"}
    return visitor.client.get("/metrics", headers=headers).text.splitlines()


def cause_conflict(reading, owner):
    """Replay needs a lock that `reading` holds, so the standby ends that session."""
    reading.execute("SELECT FROM office.upload_chunk")
    with owner.transaction():
        owner.execute("LOCK office.upload_chunk")
    reading.execute("SELECT pg_sleep(20)")


def test_every_report_reads_a_lagging_replica_and_says_so(app, pointbook, finance, books, standby):
    shop = Shop(app, books.connection)
    standby.catch_up()
    assert sheet(finance) == ("70", FRESH)

    with standby.paused():
        books.grant(4321, "2025-12-31")
        for path in ("profit-and-loss", "breakage", "forecast", "journal", "entries", None):
            page = finance.get(f"/reports/{path}" if path else "/")
            assert "from the replica, which is up to" in page.text("#source")
            assert "behind. Entries posted since" in page.text("#source")
            assert "4,321" not in page.text()
            assert "4,391" not in page.text()
        assert sheet(finance)[0] == "70"
        assert finance.download(f"{SHEET}.csv")[1][2] == "70"
        entries = finance.download("/reports/entries.csv?from=2025-03-01&to=2025-04-10")
        assert [row[5] for row in entries] == ["points", "100"]
        assert finance.client.get(f"{SHEET}.xlsx").headers["Pointbook-Source"] == "replica"

        answer = shop.get(SHEET).json
        assert (answer["balance"], answer["source"]["server"]) == (70, "replica")
        assert answer["source"]["lag_seconds"] > 0
        assert datetime.fromisoformat(answer["source"]["complete_to"]).tzinfo

        assert "4,391" in finance.get("/members/M1").text()
        assert shop.get("/members/M1/balance").json["balance"] == 4391
        for path in ("close", "valuations"):
            assert "always reads the primary" in finance.get(f"/reports/{path}").text("#source")

    assert sheet(finance) == ("4,391", FRESH)
    printed = pointbook("report", "--from=2025-03-01", "--to=2025-03-31", "--json")
    assert printed.stderr == f"{FRESH}\n"
    for report in (json.loads(printed.stdout), shop.get("/reports/profit-and-loss", **MARCH).json):
        assert (report["closing"], report["source"]["server"]) == (70, "replica")


def test_a_primary_that_commits_nothing_never_looks_like_lag(connection, standby, database):
    replica = replica_at(standby.url_of(database), max_lag=timedelta(0))
    with standby.paused():
        connection.execute("CHECKPOINT")
        assert replica.probe(connection).words == FRESH


def test_lag_after_a_quiet_spell_counts_from_when_the_replica_was_last_level(
    books, replica, standby
):
    with standby.paused():
        level = replica.probe(books.connection)
        books.spend(1)
        assert replica.probe(books.connection).complete_to == level.complete_to
        assert level.complete_to > standby.ask("SELECT pg_last_xact_replay_timestamp()")


def test_a_replica_too_far_behind_is_left(books, standby, database):
    replica = replica_at(standby.url_of(database), max_lag=timedelta(0))
    with standby.paused():
        books.spend(1)
        assert not replica.read(books.connection, is_standby)
        assert replica.probe(books.connection).fallback is Fallback.BEHIND


def test_a_lagging_replica_never_shows_the_past_differently(
    database_url, pointbook, books, replica, standby, tmp_path, monkeypatch
):
    monkeypatch.delenv("REPORTS_DATABASE_URL")
    history = tmp_path / "history.csv"
    history.write_text("member,points,date\nM2,5,2025-04-02\n")
    changes = {
        "valuation": lambda: value(books, "2025-03-01", "0.02"),
        "close": lambda: close_through(database_url, date(2025, 3, 1), "test"),
        "import": lambda: pointbook("import", history),
        "fiscal year": lambda: books.tamper("UPDATE office.accounting SET year_starts = 4"),
        "rebuild": lambda: pointbook("db", "rebuild-caches"),
        "midnight": lambda: books.on("2025-04-11T00:00"),
    }
    for name, change in changes.items():
        with standby.paused():
            change()
            assert replica.probe(books.connection).fallback is Fallback.PAST_DIFFERS, name
        assert replica.read(books.connection, is_standby), name


def test_entries_that_a_restore_discarded_are_not_shown(
    primary, database, books, replica, standby, tmp_path
):
    def granted(reading, source):
        return fetch_value(reading, "SELECT sum(amount) FROM ledger.deposit"), source.fallback

    url = primary.url_of(database)
    back_up(url, tmp_path / "backup", actor="test")
    books.grant(4321, "2025-12-31")
    with standby.paused():
        restore(url, tmp_path / "backup", actor="test", replace=True)
        with connect(url) as restored:
            assert replica.read(restored, granted) == (100, Fallback.PAST_DIFFERS)


def test_a_replica_reports_and_checks_an_archive(database_url, books, finance, replica, standby):
    def march(reading, source):
        return balance_sheet(reading, date(2025, 3, 31)), source.fallback

    owner, june = books.connection, f"{SHEET}?as_of=2025-06-30"
    books.on("2026-01-10")
    close_through(database_url, date(2025, 12, 1), "test")
    before = balance_sheet(owner, date(2025, 3, 31))
    partition(owner, actor="test", last=date(2026, 1, 1))
    standby.catch_up()
    assert sheet(finance, june) == ("70", FRESH)
    with standby.paused():
        assert [one.span.name for one in archive(owner, actor="test")] == ["earlier", "2025"]
        assert replica.read(owner, march) == (before, Fallback.PAST_DIFFERS)
        points, source = sheet(finance, june)
        assert (points, source[: len(FROM_PRIMARY)]) == ("70", FROM_PRIMARY)
    standby.catch_up()
    assert sheet(finance, june) == ("70", FRESH)
    assert fetch_value(owner, "SELECT sum(amount) FROM archive.deposit") == 100
    assert replica.read(owner, march) == (before, None)
    # As hot_standby_feedback would, this keeps the primary from pruning what the replica reads.
    with owner.transaction():
        owner.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        run = runner.run_checks(database_url, "test", Scope.FULL)
    assert (run.status, run.scanned) == (Status.PASSED, "replica")


def test_with_the_replica_down_the_primary_answers_until_it_is_back(
    request, standby, database_url, caplog
):
    with standby.stopped():
        finance = request.getfixturevalue("finance")
        assert sheet(finance) == ("70", f"{FROM_PRIMARY}did not answer.")
        assert finance.download(f"{SHEET}.csv")[1][2] == "70"
        run = runner.run_checks(database_url, "test")
        assert (run.status, run.scanned, run.fallback) == (Status.PASSED, "primary", "down")
        assert {
            "pointbook_replica_in_use 0.0",
            'pointbook_replica_fallback{fallback="down"} 1.0',
            "pointbook_check_on_replica 0.0",
        } <= set(metrics(finance))
        assert any('reads_total{fallback="down",server="primary"}' in m for m in metrics(finance))

    assert sheet(finance)[1] == f"{FROM_PRIMARY}did not answer."
    later = routing.monotonic() + routing.OUTAGE_SECONDS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routing, "monotonic", lambda: later)
        assert sheet(finance) == ("70", FRESH)
    assert "pointbook_replica_in_use 1.0" in metrics(finance)
    warnings = [
        r.message.partition(" (")[0] for r in caplog.records if r.levelno >= logging.WARNING
    ]
    # One for the pages, however many were opened, and one for the run.
    left = "Reading from the primary, because the replica did not answer"
    assert warnings == [left, left, "Reading from the replica again."]


def test_a_replica_that_hangs_is_given_up(connection, standby, database, monkeypatch):
    monkeypatch.setattr(link, "WATCH_SECONDS", 0.05)
    url = standby.url_of(database)
    with ExitStack() as thaw:

        def freeze_midway(reading, source):
            if not source.fallback:
                thaw.enter_context(standby.frozen(reading))
                monkeypatch.setattr(link, "ANSWER_SECONDS", 0.1)
            return is_standby(reading), source.fallback

        assert replica_at(url).read(connection, freeze_midway) == (False, Fallback.DOWN)
        assert replica_at(url).probe(connection).fallback is Fallback.DOWN


def test_a_download_that_meets_a_recovery_conflict_is_whole_and_audited_once(
    finance, connection, standby, monkeypatch
):
    all_entries = drill_down.all_entries

    def interrupted(reading, selection):
        yield from all_entries(reading, selection)
        if is_standby(reading):
            cause_conflict(reading, connection)

    monkeypatch.setattr(drill_down, "all_entries", interrupted)
    exports = "SELECT count(*) FROM office.audit_log a WHERE a::text LIKE '%.csv%'"
    response = finance.client.get("/reports/entries.csv", query_string=MARCH)
    assert [line.split(",")[5] for line in response.text.splitlines()] == ["points", "100"]
    response.close()
    assert response.headers["Pointbook-Source"] == "primary"
    assert fetch_value(connection, exports) == 1
    assert any('reads_total{fallback="conflict"' in line for line in metrics(finance))
    standby.catch_up()
    assert sheet(finance) == ("70", FRESH)


def test_only_the_replicas_own_errors_are_blamed_on_it(connection, replica):
    def fail_on_standby(reading, source):
        reading.execute("SELECT 1 / (NOT pg_is_in_recovery())::integer")
        return source.fallback

    assert replica.read(connection, fail_on_standby) is Fallback.ERROR

    def time_out_on_standby(reading, source):
        if not source.fallback:
            reading.execute("SET LOCAL statement_timeout = 1")
            reading.execute("SELECT pg_sleep(20)")
        return source.fallback

    asked = []
    with pytest.raises(psycopg.errors.DivisionByZero):
        replica.read(connection, lambda *_: (asked.append(1), connection.execute("SELECT 1 / 0")))
    assert asked == [1]
    assert replica.read(connection, time_out_on_standby) is Fallback.SLOW


def test_only_a_standby_of_this_ledger_is_read(connection, primary, standby, database, postgres):
    def fallback_at(url):
        config = ReplicaConfig(url, timedelta(minutes=5))
        return routing.Replica(config, QUICK).probe(connection).fallback

    assert fallback_at(standby.url_of("postgres")) is Fallback.OTHER_LEDGER
    assert fallback_at(postgres.url) is Fallback.OTHER_LEDGER
    assert fallback_at(primary.url_of(database)) is Fallback.NOT_STANDBY


def test_a_promoted_replica_is_left_and_so_are_its_followers():
    with primary_server() as old, old.standby("new") as new, connect(old.cluster.url) as connection:
        assert new.ask("SELECT pg_promote()")
        with new.standby("follower") as follower:
            found = [
                routing.Replica(ReplicaConfig(node.cluster.url, timedelta.max), QUICK)
                .probe(connection)
                .fallback
                for node in (new, follower)
            ]
    assert found == [Fallback.NOT_STANDBY, Fallback.OTHER_LEDGER]


def test_a_check_run_waits_for_the_replica_and_then_scans_it(
    database_url, books, finance, standby, monkeypatch
):
    scanned, find_violations = set(), runner.find_violations

    def spy(reading, *arguments):
        scanned.add(is_standby(reading))
        return find_violations(reading, *arguments)

    monkeypatch.setattr(runner, "find_violations", spy)
    with ExitStack() as pause:
        pause.enter_context(standby.paused())
        books.tamper("UPDATE ledger.withdraw SET amount = amount + 1")
        monkeypatch.setattr(routing, "sleep", lambda _seconds: pause.close())
        run = runner.run_checks(database_url, "test", Scope.FULL)
    assert (run.status, run.scanned, scanned) == (Status.FAILED, "replica", {True})
    assert "scanned the replica" in finance.get(f"/integrity/runs/{run.id}").text("#source")


def test_a_month_cannot_close_on_what_a_stalled_replica_shows(
    pointbook, books, standby, monkeypatch
):
    monkeypatch.setattr(runner, "CHECK_RUN", replace(routing.CHECK_RUN, catch_up_seconds=0.05))
    with standby.paused():
        books.tamper("UPDATE ledger.withdraw SET amount = amount + 1")
        refused = pointbook("close", "2025-03")
    assert "the integrity checks failed" in refused.stderr
    run = runs.latest_run(books.connection)
    assert run.where_scanned.endswith("the primary, because the replica was too far behind.")


def test_a_scan_that_the_replica_cancels_starts_again_on_the_primary(
    pointbook, connection, monkeypatch
):
    find_violations = runner.find_violations

    def cancelled_at_the_end(reading, check, after_id):
        if is_standby(reading) and check.name == "closed_months_match_digests":
            cause_conflict(reading, connection)
        return find_violations(reading, check, after_id)

    monkeypatch.setattr(runner, "find_violations", cancelled_at_the_end)
    result = json.loads(pointbook("check", "--json").stdout)
    assert (result["ok"], result["scanned"], result["fallback"]) == (True, "primary", "conflict")


def test_a_watermark_just_past_the_last_id_does_not_escape_on_the_replica(database_url, books):
    books.spend(1)
    assert runner.run_checks(database_url, "test").scanned == "replica"
    books.tamper("UPDATE ledger.totals_watermark SET entry_id = entry_id + 1")
    run = runner.run_checks(database_url, "test", Scope.FULL)
    assert (run.status, run.fallback) == (Status.FAILED, Fallback.WATERMARK)


def test_a_check_run_does_not_trust_positions_alone(database_url, standby, monkeypatch):
    monkeypatch.setattr(Replay, "has_reached", lambda *_: True)
    with standby.paused():
        run = runner.run_checks(database_url, "test")
    assert (run.status, run.fallback) == (Status.PASSED, Fallback.OTHER_LEDGER)
