import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from psycopg.pq import Trace

from tests.helpers.shop import problem
from webapp.database.connection import connect, fetch_value, opened_on_cluster

SPENDS = "/members/M1/spends"
OTHERS = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
END_OTHERS = f"SELECT pg_terminate_backend(pid, 10000) {OTHERS} AND application_name = 'pointbook'"


def pool_of(app):
    return app.extensions["api"].extensions["backend"].pool


@pytest.mark.single_server("On a cluster, the token is checked in a statement of its own.")
@pytest.mark.parametrize("path", [SPENDS, "/members/M1/grants"])
def test_a_spend_is_one_round_trip_of_a_prepared_statement(app, shop, books, tmp_path, path):
    """So is a grant, by a token with no daily cap."""
    books.grant(100)
    for number in range(10):
        shop.post(path, points=1, reference=str(number))
    with pool_of(app).connection() as pooled:
        wire = pooled.pgconn
    with (tmp_path / "trace").open("w") as trace:
        wire.trace(trace.fileno())
        wire.set_trace_flags(Trace.SUPPRESS_TIMESTAMPS)
        assert shop.post(path, points=1, reference="traced").status_code == 201
        wire.untrace()
    sent = re.findall(r"^F\t\d+\t(\w+)", (tmp_path / "trace").read_text(errors="replace"), re.M)
    assert sent == ["Bind", "Describe", "Execute", "Sync"]


def test_connections_that_the_server_ended_are_replaced_with_no_failed_call(app, shop, books):
    books.grant(100)
    with ExitStack() as leases:
        for _ in range(3):
            leases.enter_context(pool_of(app).connection())
    assert len(books.connection.execute(END_OTHERS).fetchall()) == 3
    with ExitStack() as leases:
        for balance in (99, 98, 97):
            assert shop.post(SPENDS, points=1).json["balance"] == balance
            leases.enter_context(pool_of(app).connection())


def test_a_database_that_is_down_gives_503_until_it_is_back(shop, books, connection, postgres):
    books.grant(100)
    shop.get("/members/M1")
    allow = f"ALTER DATABASE {connection.info.dbname} ALLOW_CONNECTIONS "
    with connect(postgres.url) as server:
        server.execute(allow + "false")
        connection.execute(END_OTHERS)
        for response in (shop.post(SPENDS, points=1), shop.get("/members/M1")):
            assert problem(response) == (503, "database_unavailable")
            assert response.headers["Retry-After"] == "2"
        assert shop.get("/docs").status_code == 200
        server.execute(allow + "true")
    assert shop.post(SPENDS, points=1).json["balance"] == 99


def test_a_write_that_loses_its_connection_is_left_for_the_caller_to_retry(shop, books, connection):
    books.grant(100)
    with ThreadPoolExecutor(1) as thread, connection.transaction():
        connection.execute("SELECT ledger.lock_member('M1')")
        waiting = thread.submit(shop.post, SPENDS, points=1, reference="a")
        blocked = "SELECT pid FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        if opened_on_cluster(connection):
            blocked = "SELECT citus_pid_for_gpid(waiting_gpid) FROM citus_lock_waits"
        while not (pid := fetch_value(connection, blocked)):
            assert not waiting.done()
            time.sleep(0.01)
        connection.execute("SELECT pg_terminate_backend(%s::integer)", [pid])
        assert problem(waiting.result(30)) == (503, "database_unavailable")
    assert shop.post(SPENDS, points=1, reference="a").status_code == 201
    assert books.balance() == 99
