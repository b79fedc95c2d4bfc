"""What has to hold across the nodes of a cluster."""

import itertools
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import UTC, date, datetime, timedelta
from functools import partial

import psycopg
import pytest

from tests.helpers import cluster
from tests.helpers.books import Books
from tests.helpers.cluster import node_of
from tests.helpers.roles import database_role
from webapp.database.audit.record import Action, record
from webapp.database.connection import connect, fetch_value
from webapp.database.roles import Access, RoleError, grant_access
from webapp.ledger.checks.catalogue import CHECKS_BY_NAME, find_violations
from webapp.ledger.refusals import RefusalError
from webapp.ledger.totals import advance_totals
from webapp.reports.closing.close import close_through
from webapp.reports.cohorts import by_category
from webapp.reports.entries import entry_page
from webapp.reports.figures import Figure, Selection
from webapp.reports.periods import Period

pytestmark = pytest.mark.cluster

NO_WAIT = timedelta(0)
YEAR = ("2025-01-01", "2025-12-31")


@pytest.fixture
def pair(books):
    """Two members on different workers."""
    members = {node_of(books.connection, f"M{n}"): f"M{n}" for n in range(20)}
    assert len(members) == 2
    return [books.on("2025-01-10").of(member) for member in members.values()]


def node_that_numbered(entry_id):
    return entry_id % 100


def watermark(connection):
    return fetch_value(connection, "SELECT ledger.totalled_through()")


def move(connection, member, port):
    query = """
        SELECT citus_move_shard_placement(shardid, nodename, nodeport, %s, %s)
        FROM pg_dist_shard_placement
        WHERE shardid = get_shard_id_for_distribution_column('ledger.member', %s::text)
    """
    connection.execute(query, [cluster.HOST, port, member])


@pytest.fixture
def nodes_that_posted(connection):
    """Sets each node's clock to a minute of its own, so that an entry's time names its node."""
    connection.execute("""
        CREATE OR REPLACE FUNCTION ledger.clock() RETURNS timestamptz LANGUAGE sql AS $$
            SELECT timestamptz '2025-01-10Z' + ledger_cluster.this_node() * interval '1 minute'
        $$
    """)
    query = """
        SELECT created_at FROM ledger.deposit WHERE user_id = %(member)s
        UNION SELECT created_at FROM ledger.withdraw WHERE user_id = %(member)s
    """
    return lambda member: {at.minute for (at,) in connection.execute(query, {"member": member})}


@pytest.mark.parametrize("write", ["grant", "spend", "cancel", "revoke", "extend"])
def test_a_write_runs_on_its_members_node(connection, nodes_that_posted, write):
    callers = {
        "python": nullcontext,
        "in a transaction": connection.transaction,
        "sql": nullcontext,
    }
    for (caller, scope), number in itertools.product(callers.items(), range(4)):
        books = Books(connection, f"{caller} {number}")
        # Posted in the past, since a member's history never runs backwards.
        earlier = {"actor": "import:1", "at": datetime(2025, 1, 1, 0, 59, tzinfo=UTC)}
        grant, spend = books.grant(100, "2025-06-30", **earlier), books.spend(10, **earlier)
        in_python, in_sql = {
            "grant": ([5], "grant_points(%s, 5)"),
            "spend": ([5], "spend(%s, 5)"),
            "cancel": ([spend], f"cancel(%s, {spend.id}, 'Why')"),
            "revoke": ([grant], f"revoke(%s, {grant.id}, 'Why')"),
            "extend": ([grant, "2025-12-31"], f"extend(%s, {grant.id}, '2025-12-31', 'Why')"),
        }[write]
        with scope():
            if caller == "sql":
                connection.execute(f"SELECT * FROM ledger.{in_sql}", [books.member])
            else:
                getattr(books.of(f" {books.member} "), write)(*in_python)
        assert nodes_that_posted(books.member) == {59, node_of(connection, books.member)}


def test_a_sql_call_in_a_transaction_block_runs_on_the_coordinator(books, nodes_that_posted):
    with books.connection.transaction():
        books.connection.execute("SELECT ledger.grant_points('M1', 10)")
        books.connection.execute("SELECT ledger.spend('M1', 3)")
    assert nodes_that_posted("M1") == {0}
    assert (books.balance(), books.violations()) == (7, {})


def test_a_members_ids_go_on_rising_on_a_node_that_has_counted_less(connection, pair):
    mover, other = pair
    other.grant(1)
    ids = [mover.grant(1).id for _ in range(10)]
    query = "SELECT nodeport FROM pg_dist_node WHERE groupid = %s"
    move(
        connection,
        mover.member,
        fetch_value(connection, query, [node_of(connection, other.member)]),
    )
    ids += [mover.spend(3).id, mover.grant(1).id]
    assert node_that_numbered(ids[0]) != node_that_numbered(ids[-1])
    assert ids == sorted(set(ids))
    assert (mover.balance(), mover.violations()) == (8, {})


def test_a_quiet_node_posts_above_the_watermark_that_a_busy_one_set(connection, pair):
    busy, quiet = pair
    quiet.grant(1)
    newest = [busy.grant(1) for _ in range(10)][-1]
    advance_totals(connection)
    assert watermark(connection) == newest.id < quiet.grant(100).id
    assert busy.report(*YEAR)["granted"] == 111


def test_a_write_in_flight_on_one_node_holds_back_the_totals_and_the_close(
    connection, database_url, pair
):
    busy, late = pair
    first = busy.grant(1)
    advance_totals(connection)
    with connect(database_url) as slow, slow.transaction():
        Books(slow, late.member).grant(10)
        for _ in range(3):
            busy.grant(100)
        advance_totals(connection, NO_WAIT)
        assert watermark(connection) == first.id
        busy.on("2025-02-01")
        with pytest.raises(RefusalError, match="still running"):
            close_through(database_url, date(2025, 1, 1), "test", NO_WAIT)
    advance_totals(connection, NO_WAIT)
    assert busy.report(*YEAR)["granted"] == 311
    assert busy.violations() == {}


def test_a_write_and_its_audit_record_commit_in_two_phases(connection, pair):
    sent = []
    connection.add_notice_handler(lambda notice: sent.append(notice.message_primary))
    connection.execute("SET citus.log_remote_commands = on")
    with connection.transaction():
        pair[0].grant(5)
        record(connection, "test", Action.EDIT_MEMBER, member=pair[0].member)
    assert sum("PREPARE TRANSACTION" in command for command in sent) == 1


def test_a_function_in_a_subquery_reads_the_shards_and_not_the_coordinators_empty_table(books):
    books.on("2025-01-10").grant(10)
    for rows in (
        "buckets('M1', '2025-01-10', '2025-01-10')",
        "history('M1', '2025-01-10', '2025-01-10')",
        "sum_holdings(0, 9999)",
        "entries_granted(0, 9999, '{2025-01-10}', NULL)",
    ):
        query = f"SELECT (SELECT sum(points) FROM ledger.{rows})"
        assert fetch_value(books.connection, query) == 10


def test_the_audit_log_still_only_grows(connection):
    record(connection, "test", Action.BACK_UP)
    for change in ("UPDATE {} SET actor = 'x'", "DELETE FROM {}", "TRUNCATE {}"):
        with pytest.raises(psycopg.Error, match="can only be added to"):
            connection.execute(change.format("office.audit_log"))


def test_reports_reconcile_while_every_node_is_written_to(books, database_url):
    books.on("2025-01-10")
    is_over = threading.Event()

    def write(members):
        with connect(database_url) as own:
            for turn, member in enumerate(itertools.cycle(members)):
                if is_over.is_set():
                    return
                shopper = Books(own, member)
                shopper.grant(10, "2025-06-30")
                shopper.cancel(shopper.spend(7), 2)
                if turn % 10 == 9:
                    advance_totals(own)

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(write, members) for members in ("ABCDEF", "GHIJKL")]
        try:
            reports = [books.report("2025-01-01", "2025-03-31") for _ in range(40)]
            assert books.violations() == {}
        finally:
            is_over.set()
        assert [writer.result() for writer in writers] == [None, None]
    assert {report["difference"] for report in reports} == {0}
    assert len({report["closing"] for report in reports}) > 10


def test_reports_and_totals_copy_no_entries_to_the_coordinator(connection, pair):
    for books in pair:
        books.grant(10, "2025-01-31")
        spend = books.spend(3)
    books.on("2025-02-10").cancel(spend)
    period, notices = Period(date(2025, 1, 1), date(2025, 2, 10)), []
    connection.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    connection.execute("SET client_min_messages = debug1")

    def copies(read):
        notices.clear()
        read()
        parts = [notice for notice in notices if notice.startswith("generating subplan")]
        return [part for part in parts if not re.search(r"sum\(|max\(|intermediate_result", part)]

    assert copies(lambda: connection.execute("SELECT sum(points) FROM ledger.holding_changes"))
    assert copies(lambda: books.report(*YEAR)) == []
    assert copies(lambda: by_category(connection, period)) == []
    for figure in (Figure.GRANTED, Figure.SPENT, Figure.EXPIRED):
        selection = Selection(figure, period, category="earned")
        assert copies(partial(entry_page, connection, selection, None, 50)) == []
    assert copies(lambda: advance_totals(connection)) == []
    assert copies(lambda: find_violations(connection, CHECKS_BY_NAME["totals_match_ledger"])) == []


def test_the_checks_count_the_violations_of_every_shard(books):
    for member in "ABCDEFGH":
        books.of(member).grant(10)
    books.tamper("UPDATE ledger.member SET balance = 1")
    query = "SELECT total, user_id FROM ledger.violations('caches_match_ledger', NULL, 3)"
    assert books.connection.execute(query).fetchall() == [(8, "A"), (8, "B"), (8, "C")]


def test_a_worker_added_later_takes_members_over_and_is_missed_when_it_is_down(
    connection, pointbook, pair
):
    busy, mover = pair
    before = mover.grant(100)
    for _ in range(10):
        busy.grant(1)
    advance_totals(connection)
    with cluster.running_node() as port:
        with connect(cluster.node_url(port)) as admin:
            admin.execute(f"CREATE DATABASE {connection.info.dbname}")
        added = pointbook("db", "distribute", "--worker", f"{cluster.HOST}:{port}")
        assert (added.exit_code, f"{port}: 0 shards" in added.stderr) == (0, True), added.stderr
        move(connection, mover.member, port)
        with connect(cluster.node_url(port, connection.info.dbname)) as worker:
            query = "SELECT has_function_privilege('public', 'ledger.spend'::regproc, 'EXECUTE')"
            assert fetch_value(worker, query) is False

        after = mover.spend(30)
        assert node_that_numbered(after.id) == node_of(connection, mover.member)
        assert node_that_numbered(after.id) != node_that_numbered(before.id)
        assert after.id > watermark(connection)
        assert busy.report(*YEAR)["closing"] == 80
        assert busy.violations() == {}
        with pytest.raises(psycopg.Error, match="posted facts never change"):
            connection.execute("DELETE FROM ledger.withdraw WHERE user_id = %s", [mover.member])

    assert busy.spend(1).balance == 9
    for needs_it in (
        mover.balance,
        busy.violations,
        lambda: busy.report(*YEAR),
        lambda: advance_totals(connection),
    ):
        with pytest.raises(psycopg.Error, match=str(port)):
            needs_it()


def members_on_two_nodes(books):
    first, *others = (books.of(f"M{number}") for number in range(20))
    home = node_of(books.connection, first.member)
    return first, next(one for one in others if node_of(books.connection, one.member) != home)


def test_an_import_follows_a_merge_across_nodes(books, pointbook, tmp_path):
    old, survivor = members_on_two_nodes(books)
    old.grant(100), survivor.grant(10)
    old.merge(survivor)
    rows = [f"{old.member},grant,5", f"{survivor.member},spend,112", "other,grant,1"]
    (file := tmp_path / "rows.csv").write_text("\n".join(["member,type,points", *rows]))
    assert pointbook("import", file).exit_code == 0
    assert (old.balance(), books.violations()) == (3, {})


def test_the_apps_role_can_spend_for_a_merged_member_and_is_told_what_it_cannot(
    books, database_url
):
    old, survivor = members_on_two_nodes(books)
    old.grant(100), survivor.grant(10), books.of("other").grant(1)
    old.merge(survivor)
    with database_role(database_url) as role:
        grant_access(books.connection, role.name, Access.APP)
        with connect(role.at(database_url)) as connection:
            app = Books(connection, old.member)
            spend = app.spend(105)
            assert spend.balance == 5
            with pytest.raises(RefusalError, match="ledger's owner"), connection.transaction():
                app.cancel(spend)
            with pytest.raises(RefusalError, match="ledger's owner"):
                app.of("other").merge(app)


def test_a_role_that_only_the_coordinator_has_is_refused_with_the_remedy(connection):
    with connection.transaction(force_rollback=True):
        connection.execute("SET LOCAL citus.enable_create_role_propagation = off")
        connection.execute("CREATE ROLE only_here")
        with pytest.raises(RoleError, match="Create it on each worker"):
            grant_access(connection, "only_here", Access.REPORTS)
