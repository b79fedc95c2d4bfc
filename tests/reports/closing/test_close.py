import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from hashlib import sha256
from types import SimpleNamespace

import psycopg
import pytest

from tests.helpers.books import Books
from tests.helpers.finance import amounts, value
from tests.helpers.stories import split_spend
from webapp.database.connection import connect, fetch_value, opened_on_cluster
from webapp.ledger.refusals import RefusalError
from webapp.reports.closing import close as closing
from webapp.reports.closing.close import close_through
from webapp.reports.closing.records import all_closes

MARCH = date(2025, 3, 1)
IMPORTED_IN_MARCH = {"actor": "import:1", "at": datetime(2025, 3, 31, 23, tzinfo=UTC)}


@pytest.fixture
def story(books):
    value(books.on("2025-01-01"), "2025-01-01", "0.5")
    story = split_spend(books)
    books.on("2025-04-02")
    return story


@pytest.fixture
def close(database_url):
    return lambda month=MARCH, **options: close_through(database_url, month, "test", **options)


def wait_until_a_session_waits(connection, event):
    activity = "citus_stat_activity" if opened_on_cluster(connection) else "pg_stat_activity"
    query = f"SELECT true FROM {activity} WHERE datname = current_database() AND wait_event = %s"
    deadline = time.monotonic() + 60
    while not fetch_value(connection, query, [event]):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_every_open_month_is_stored_with_its_figures_and_chained(books, story, close):
    january, february, march = close()
    assert (march.points["opening"], march.points["spent"], march.points["closing"]) == (
        200,
        150,
        50,
    )
    assert (str(march.money.revenue), str(march.money.closing)) == ("75.00", "25.00")
    assert [january.previous_digest, february.previous_digest] == ["0" * 64, january.digest]
    query = "SELECT count(*) FROM office.audit_log WHERE action = 'finance.close'"
    assert fetch_value(books.connection, query) == 3


def test_nothing_can_be_dated_in_a_closed_month(books, story, close):
    close()
    with pytest.raises(RefusalError, match="closed up to 31 Mar 2025"):
        books.of("M2").grant(1, **IMPORTED_IN_MARCH)
    with pytest.raises(RefusalError, match="closed up to 31 Mar 2025"):
        value(books, "2025-03-31", rate="0.9")


def test_a_later_cancellation_lands_in_the_open_month_and_leaves_the_digest(books, story, close):
    close()
    march = amounts(books, "2025-03-01", "2025-03-31")
    books.cancel(story.spend)
    assert amounts(books, "2025-03-01", "2025-03-31") == march
    assert amounts(books, "2025-04-01", "2025-04-02")["redemption"] == "-75.00"
    assert books.violations() == {}


def test_closes_and_valuations_cannot_be_undone(books, story, close):
    close()
    for statement in (
        "DELETE FROM ledger.month_close",
        "UPDATE ledger.month_close SET points = '{}'",
        "UPDATE ledger.valuation SET point_value = 1",
        "UPDATE ledger.settings SET closed_through = '2025-02-28'",
    ):
        with pytest.raises(psycopg.Error) as error:
            books.connection.execute(statement)
        assert error.value.diag.constraint_name == "ledger_immutable"


def test_a_month_is_not_over_until_midnight(books, story, close):
    books.on("2025-03-31T23:59:59")
    with pytest.raises(RefusalError, match="Mar 2025 is not over"):
        close()
    books.on("2025-04-01T00:00:00")
    assert len(close()) == 3


def test_a_failed_check_closes_nothing_and_leaves_the_month_open(books, story, close):
    books.tamper("UPDATE ledger.withdraw SET amount = 151")
    with pytest.raises(RefusalError, match="Every spend equals its allocations"):
        close()
    assert all_closes(books.connection) == []
    books.of("M2").grant(1, **IMPORTED_IN_MARCH)


def test_the_close_waits_for_an_import_while_the_shop_goes_on(books, story, close, database_url):
    with ThreadPoolExecutor(1) as pool:
        with connect(database_url) as slow, slow.transaction():
            Books(slow, "late").grant(7, **IMPORTED_IN_MARCH)
            future = pool.submit(close)
            wait_until_a_session_waits(books.connection, "PgSleep")
            books.spend(1)
            Books(slow, "later").grant(2, **IMPORTED_IN_MARCH)
        assert future.result()[-1].points["granted"] == 9
    assert books.violations() == {}


def test_a_write_that_slips_in_just_before_the_month_shuts_is_in_the_close(
    books, story, close, database_url, monkeypatch
):
    shut = closing._refusing_entries_through
    with connect(database_url) as slow, ThreadPoolExecutor(1) as pool:

        def write_then_shut(*arguments):
            slow.execute("BEGIN")
            Books(slow, "late").grant(7, **IMPORTED_IN_MARCH)
            return shut(*arguments)

        monkeypatch.setattr(closing, "_refusing_entries_through", write_then_shut)
        future = pool.submit(close)
        wait_until_a_session_waits(books.connection, "PgSleep")
        slow.execute("COMMIT")
        assert future.result()[-1].points["granted"] == 7


def test_the_close_gives_up_on_a_write_that_does_not_end(books, story, close, database_url):
    with connect(database_url) as slow, slow.transaction():
        Books(slow).spend(1)
        with pytest.raises(RefusalError, match="still running"):
            close(patience=timedelta(0))
    assert all_closes(books.connection) == []


def test_the_close_waits_for_a_valuation_in_flight(books, story, close, database_url):
    with ThreadPoolExecutor(1) as pool:
        with connect(database_url) as slow, slow.transaction():
            value(Books(slow), "2025-01-01", "2")
            future = pool.submit(close)
            lock = "advisory" if opened_on_cluster(slow) else "transactionid"
            wait_until_a_session_waits(books.connection, lock)
        assert future.result()[-1].money.closing == 100


def test_two_closes_at_once_close_each_month_once(books, story, close):
    with ThreadPoolExecutor(2) as pool:
        assert sorted(map(len, pool.map(close, [MARCH, MARCH]))) == [0, 3]


def test_a_close_that_was_killed_half_way_can_be_run_again(books, story, close):
    books.connection.execute("UPDATE ledger.settings SET closed_through = '2025-03-31'")
    assert len(close()) == 3


def test_the_links_of_undos_and_merges_are_at_the_end_of_their_rows_lines(books):
    grant = books.on("1970-01-02T00:00:00").grant(100, "1970-01-31").id
    other = books.of("M2")
    other.grant(1, "1970-01-31")
    merge = books.merge(other, reason="r").id
    unmerge = books.undo(SimpleNamespace(id=merge), reason="r").id
    query = "SELECT line FROM ledger.entry_lines('1970-01-01', '1970-01-31')"
    lines = [line for (line,) in books.connection.execute(query)]
    time = "86400000000,1"
    for ending in (
        f"{unmerge},2:M1,unmerge,0,{time},,,,,,,4:test,1:r,,{merge},,,2:M2",
        f"2:M2,merge,0,{time},,,,,,,4:test,1:r,,,{merge},,2:M1",
    ):
        assert any(line.endswith(ending) for line in lines)
    arrival = rf"deposit,\d+,2:M2,transfer,100,{time},30,earned,,{grant},,4:test,1:r,,\d+,2:M1,1"
    assert any(re.fullmatch(arrival, line) for line in lines)


def test_corrections_of_a_closed_months_entries_leave_its_figures_and_digest(books, story, close):
    close()
    march = amounts(books, "2025-03-01", "2025-03-31")
    books.undo(story.spend)
    books.restore(story.march, "2025-12-31")
    books.of("M2").grant(1)
    books.merge(books.of("M2"))
    books.undo(story.july)
    assert amounts(books, "2025-03-01", "2025-03-31") == march
    assert books.violations() == {}


def test_the_digest_follows_the_format_in_the_manual_whatever_the_session(books, close):
    grant = books.on("1970-01-02T00:00:00").grant(100, "1970-01-31", note="é,").id
    spend = books.spend(30, reference="s1").id
    value(books, "1970-01-01", "0.5", rate="0.9")
    books.on("1970-02-01")
    so_far = bytes(32)
    for line in (
        f"deposit,{grant},2:M1,grant,100,86400000000,1,30,earned,,,,4:test,,3:é,",
        f"deposit_withdraw,{spend},2:M1,{grant},30,1,30",
        "valuation,1,0,0.50000000,proportional,0.900000,86400000000,4:test,",
        f"withdraw,{spend},2:M1,spend,30,86400000000,1,,,,,,2:s1,4:test,,",
    ):
        so_far = sha256(so_far + line.encode()).digest()

    [january] = close(date(1970, 1, 1))
    assert january.digest == sha256(bytes(32) + b"1970-01" + so_far).hexdigest()
    books.connection.execute("SET DateStyle = German; SET TimeZone = 'Asia/Tokyo'")
    assert books.violations() == {}
