"""No page and no write may scan a ledger table: each has to cost the same however that grows."""

from urllib.parse import urlsplit

import pytest

from bench.comparison import loading, pages
from bench.comparison.answers import require_same_answers
from bench.comparison.server import POINTBOOK, BenchError, BenchServer, run_program
from tests.helpers.books import Books
from tests.helpers.visitor import Visitor
from webapp.app import create_app
from webapp.database.connection import connect
from webapp.database.orm import db

pytestmark = pytest.mark.single_server("It reads one server's statistics.")

MEMBERS = 1500
# As small, beside these tables, as a range of pages is in a real ledger.
SMALL_RANGES = """
    ALTER INDEX ledger.deposit_posted SET (pages_per_range = 1);
    ALTER INDEX ledger.withdraw_posted SET (pages_per_range = 1);
    ALTER INDEX ledger.deposit_withdraw_posted SET (pages_per_range = 1);
    ALTER INDEX ledger.deposit_between SET (pages_per_range = 1);
    REINDEX INDEX ledger.deposit_between;
    REINDEX INDEX ledger.deposit_posted;
    REINDEX INDEX ledger.withdraw_posted;
    REINDEX INDEX ledger.deposit_withdraw_posted
"""
MEMBERS_WITHOUT_ENTRIES = """
    INSERT INTO ledger.member (user_id, name, email, phone)
    SELECT 'x' || n, 'Xx', 'x' || n || '@example.com', '090' || 10000000 + n
    FROM generate_series(1, 15000) n;
    SELECT gin_clean_pending_list('ledger.member_search');
    ANALYZE ledger.member
"""
SHARE_READ = """
    SELECT relname, sum(pg_stat_get_tuples_returned(part) + pg_stat_get_tuples_fetched(part))
                    / reltuples
    FROM pg_class c, LATERAL (
        SELECT c.oid UNION ALL SELECT indexrelid FROM pg_index WHERE indrelid = c.oid
    ) parts (part)
    WHERE relnamespace = 'ledger'::regnamespace
        AND relname IN ('member', 'deposit', 'withdraw', 'deposit_withdraw')
    GROUP BY relname, reltuples
"""
# A scan reads 1, and the dearest page about 0.3.
MOST = 0.5
# Pages that read no entries, or whose work is to read many.
NOT_MEASURED = {"static", "auth", "sso", "two_step", "staff", "tokens", "settings", "help"}
NOT_MEASURED |= {
    "probes",
    "imports",
    "import_requests",
    "receipts",
    "closing.show",
    "integrity.show",
}
NOT_MEASURED |= {"bulk", "bulk_forms", "new_member"}
NOT_MEASURED |= {"journal.accounting", "details", "notes", "closing.progress"}


@pytest.fixture(scope="module")
def bench(postgres):
    """The benchmark's data on both sides: enough rows that a scan stands out from a look-up."""
    with postgres.database() as name:
        url = postgres.url_of(name)
        with connect(url) as connection:
            connection.execute(f"ALTER DATABASE {name} SET timezone = UTC")
            bench = BenchServer(url, connection, MEMBERS)
            loading.load_baseline(url, MEMBERS)
            loading.load_pointbook(bench, references=True)
            connection.execute(SMALL_RANGES)
            connection.execute(MEMBERS_WITHOUT_ENTRIES)
            loading.post_traffic(bench, 90, "day")
            yield bench


@pytest.fixture(scope="module")
def client(bench):
    app = create_app(bench.url, secret_key="test")
    yield pages.open_office(bench, app)
    with app.app_context():
        db.engine.dispose()


@pytest.fixture
def scanned_by(bench, client):
    """The tables of which one call of `work` reads a large share."""

    def shares():
        pages.flush_statistics(client.application)
        bench.connection.execute("SELECT pg_stat_force_next_flush()")
        return dict(bench.connection.execute(SHARE_READ).fetchall())

    def measure(work):
        before = shares()
        work()
        read = {table: round(share - before[table], 2) for table, share in shares().items()}
        return {table: share for table, share in read.items() if share > MOST}

    return measure


def visit(client, address):
    assert client.get(address).status_code == 200


def test_both_sides_of_the_benchmark_give_the_same_answers_until_one_is_wrong(bench):
    require_same_answers(bench)
    with bench.connection.transaction(force_rollback=True):
        Books(bench.connection, "7").spend(1)
        with pytest.raises(BenchError, match="differ on 1 balances"):
            require_same_answers(bench)


def test_every_page_is_measured_or_known_not_to_need_it(bench, client):
    routes = client.application.url_map
    addresses = [first for (first,) in pages.pick_addresses(bench, 1).values()]
    measured = {routes.bind("").match(urlsplit(address).path)[0] for address in addresses}
    shown = {r.endpoint for r in routes.iter_rules() if "GET" in r.methods and "." not in r.rule}
    missing = shown - measured - NOT_MEASURED
    assert {name for name in missing if name.partition(".")[0] not in NOT_MEASURED} == set()


def test_no_page_scans_a_ledger_table(bench, client, scanned_by):
    scans = {
        address: scanned_by(lambda address=address: visit(client, address))
        for (address,) in pages.pick_addresses(bench, 1).values()
    }
    assert {address: tables for address, tables in scans.items() if tables} == {}


def test_duplicates_are_found_by_index(client, scanned_by):
    assert scanned_by(lambda: visit(client, "/members/x7")) == {}


def test_adding_a_member_is_previewed_by_index(client, scanned_by):
    visitor = Visitor(client.application)
    visitor.client = client
    form = visitor.get("/new-member")
    typed = {"member_id": "new", "email": "x7@example.com", "points": "5"}
    shown = []
    assert scanned_by(lambda: shown.append(form.submit("Update", **typed).text("#preview"))) == {}
    assert "Xx has the same e-mail address" in shown[0]


@pytest.mark.parametrize(
    ("typed", "index"),
    [
        ("8665", "deposit_ending"),
        ("xx 665", "withdraw_ending"),
        ("10001", "member_search"),
        ("やまだ", "member_search"),
        ("%2B81 90 1000 0007", "member_phone"),
    ],
)
def test_what_callers_say_is_found_by_index(bench, client, scanned_by, typed, index):
    uses = f"SELECT pg_stat_get_numscans('ledger.{index}'::regclass)"
    scanned_by(lambda: None)
    before = bench.connection.execute(uses).fetchone()
    assert scanned_by(lambda: visit(client, f"/members?q={typed}")) == {}
    assert bench.connection.execute(uses).fetchone() > before


def test_no_write_scans_a_ledger_table(bench, scanned_by):
    def post_one_of_each():
        books = Books(bench.connection, "11")
        grant = books.grant(500, reference="g")
        for _ in ("posted", "replayed"):
            books.cancel(books.spend(4000, reference="s"), reference="c")
            books.extend(grant, "2999-01-01", reference="e")
            books.revoke(grant, reference="r")

    assert scanned_by(post_one_of_each) == {}


@pytest.mark.parametrize("table", ["deposit", "withdraw"])
def test_a_members_reference_is_never_sought_by_reading_everyones(connection, table):
    # Statistics from before the first reference make that index look free to read whole.
    connection.execute(f"DROP INDEX ledger.{table}_reference; SET enable_seqscan = off")
    connection.execute("VACUUM ANALYZE")
    query = f"EXPLAIN SELECT * FROM ledger.{table} WHERE reference = 'order-1'"
    plan = str(connection.execute(query).fetchall())
    assert (f"{table}_search" in plan, f"{table}_ending" in plan) == (False, False)


@pytest.mark.parametrize("work", ["balance", "spend", "spend_cancel", "hot_member"])
def test_the_benchmarks_scripts_call_the_ledger_as_it_is(bench, work):
    variables = [f"--define={one}" for one in ("members=50", "most_points=1", "order=0")]
    script = POINTBOOK / "pgbench" / f"{work}.sql"
    done = run_program(bench.url, "pgbench", "-n", "-Mprepared", "-t1", f"-f{script}", *variables)
    assert "actually processed: 1/1" in done.stdout


def test_a_page_that_has_lost_its_index_is_caught(bench, client, scanned_by):
    bench.connection.execute("DROP INDEX ledger.deposit_posted")
    assert list(scanned_by(lambda: visit(client, "/reports/breakage"))) == ["deposit"]
