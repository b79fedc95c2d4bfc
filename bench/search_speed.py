"""How long a search takes in a large ledger, and what its indexes of endings cost a write."""

import time
from collections.abc import Callable
from random import Random
from statistics import median, quantiles

import click

from bench.comparison.server import BenchError, own_server
from webapp.database.connection import Connection, fetch_value
from webapp.database.migrations import migrate
from webapp.ledger.search import search_members

GRANTS_EACH = 30
FIRST_MEMBER, FIRST_ORDER = 10_000, 1_000_000
SEARCHES, ROUNDS, WRITES = 40, 7, 500
ENDINGS = "ledger.deposit_ending, ledger.withdraw_ending"

# Every other order has also spent. The spends have no allocations, which search does not read.
_LOAD = f"""
    SET LOCAL session_replication_role = replica;
    INSERT INTO ledger.member (user_id, name, reading, email, phone, balance)
    SELECT 'C' || {FIRST_MEMBER} + n,
           CASE WHEN n % 2 = 0 THEN 'Søren ' || translate(left(md5(n::text), 8), '0123456789', 'aeiøuklłnr')
                ELSE '山田太郎' END,
           CASE WHEN n % 2 = 1
                THEN translate(left(md5(n::text), 7), '0123456789abcdef', 'アイウカキクサシタナマミヤラロワ') END,
           'm' || n || '@example.com', '+81 90-' || 10000000 + n, 100 * {GRANTS_EACH}
    FROM generate_series(0, {{members}} - 1) n;
    INSERT INTO ledger.deposit (user_id, kind, category, amount, remaining, expiration_date,
                                created_at, business_date, actor, reference)
    SELECT 'C' || {FIRST_MEMBER} + n / {GRANTS_EACH}, 'grant', 'earned', 100, 100, '9999-12-31',
           '2020-01-01', '2020-01-01', 'bench', 'order-' || {FIRST_ORDER} + n
    FROM generate_series(0, {{members}} * {GRANTS_EACH} - 1) n;
    INSERT INTO ledger.withdraw (user_id, kind, amount, created_at, business_date, actor, reference)
    SELECT 'C' || {FIRST_MEMBER} + n / {GRANTS_EACH}, 'spend', 1, '2020-01-01', '2020-01-01', 'bench',
           'order-' || {FIRST_ORDER} + n
    FROM generate_series(0, {{members}} * {GRANTS_EACH} - 1, 2) n
"""  # noqa: E501
_WRITE = f"""
    SELECT count(ledger.{{function}}(
        'C' || {FIRST_MEMBER} + n * 7919 %% %(members)s, 1, p_reference => 'order-' || 90000000 + n
    )) FROM generate_series(1, {WRITES}) n
"""


def load(connection: Connection, members: int) -> None:
    """The indexes are built afterwards, which is several times faster."""
    indexes = connection.execute("""
        SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index
        WHERE indrelid IN ('ledger.deposit'::regclass, 'ledger.withdraw'::regclass)
            AND NOT indisprimary
    """).fetchall()
    with connection.transaction():
        connection.execute(f"DROP INDEX {', '.join(name for name, _ in indexes)}")
        connection.execute(_LOAD.format(members=members))
    for name, definition in indexes:
        started = time.perf_counter()
        connection.execute(definition)
        if name in ENDINGS:
            size = fetch_value(connection, "SELECT pg_relation_size(%s)", [name]) / 1e6
            click.echo(f"{name}: {size:.0f} MB, built in {time.perf_counter() - started:.0f} s")
    connection.execute("VACUUM ANALYZE ledger.member, ledger.deposit, ledger.withdraw")


def time_searches(connection: Connection, members: int) -> None:
    random = Random(1)

    def order() -> str:
        return str(FIRST_ORDER + random.randrange(members * GRANTS_EACH))

    def hiragana() -> str:
        query = "SELECT (ledger.search_words(reading))[1] FROM ledger.member WHERE user_id = %s"
        member = f"C{FIRST_MEMBER + random.randrange(1, members, 2)}"
        return str(fetch_value(connection, query, [member]))

    searches: dict[str, Callable[[], str]] = {
        "a whole order number": order,
        "an order's last 4 digits": lambda: order()[-4:],
        "an order's last 3 digits": lambda: order()[-3:],
        "the digits of a member id": lambda: str(FIRST_MEMBER + random.randrange(members)),
        "a phone number": lambda: f"090{10_000_000 + random.randrange(members)}",
        "a name that half the members have": lambda: "Soren",
        "a reading, in the other kana": hiragana,
        "one letter": lambda: random.choice("abcdef"),
    }
    for label, pick in searches.items():
        times = []
        for text in [pick() for _ in range(SEARCHES)]:
            started = time.perf_counter()
            if not search_members(connection, text, 26):
                raise BenchError(f"Nothing was found for {text}.")
            times.append(1000 * (time.perf_counter() - started))
        click.echo(f"{label}: median {median(times):.0f} ms, p95 {quantiles(times, n=20)[-1]:.0f}")


def time_writes(connection: Connection, members: int, function: str) -> None:
    """With and without the indexes in turn, in transactions that are rolled back."""
    times: dict[bool, list[float]] = {True: [], False: []}
    for is_indexed in [True, False] * ROUNDS:
        with connection.transaction(force_rollback=True):
            if not is_indexed:
                connection.execute(f"DROP INDEX {ENDINGS}")
            started = time.perf_counter()
            connection.execute(_WRITE.format(function=function), {"members": members})
            times[is_indexed].append(1e6 * (time.perf_counter() - started) / WRITES)
    click.echo(f"{function}: {min(times[True]):.0f} µs, and {min(times[False]):.0f} without them")


@click.command()
@click.option("--members", default=100_000, show_default=True)
def main(members: int) -> None:
    with own_server(members) as bench:
        migrate(bench.connection)
        load(bench.connection, members)
        time_searches(bench.connection, members)
        for function in ("grant_points", "spend"):
            time_writes(bench.connection, members, function)


if __name__ == "__main__":
    main()
