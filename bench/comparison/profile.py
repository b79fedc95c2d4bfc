"""The write cost of each guarantee, measured by removing them one by one from a copy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from psycopg.conninfo import make_conninfo

from bench.comparison.server import POINTBOOK, BenchServer
from bench.comparison.throughput import median_latencies, scripts_for, warm_up
from webapp.database.connection import connect

_UNAUDITED = POINTBOOK / "pgbench/spend_cancel_unaudited.sql"
_DROP_FOREIGN_KEYS = """
    DO $$
    DECLARE
        key record;
    BEGIN
        FOR key IN
            SELECT conrelid::regclass AS owner, conname FROM pg_constraint
            WHERE contype = 'f' AND connamespace = 'ledger'::regnamespace
        LOOP
            EXECUTE format('ALTER TABLE %s DROP CONSTRAINT %I', key.owner, key.conname);
        END LOOP;
    END $$
"""
_STEPS = {
    "nothing": None,
    "search by reference": "DROP INDEX ledger.withdraw_search, ledger.withdraw_ending",
    "foreign keys": _DROP_FOREIGN_KEYS,
    "guards, and with them the grant's remainder": """
        ALTER TABLE ledger.withdraw DISABLE TRIGGER USER, DROP CONSTRAINT withdraw_amount_fits_kind;
        ALTER TABLE ledger.deposit_withdraw DISABLE TRIGGER USER
    """,
    "the indexes that reports and incremental checks use": """
        DROP INDEX ledger.withdraw_posted, ledger.deposit_withdraw_posted
    """,
}


@dataclass(frozen=True)
class Step:
    without: str
    spend_ratio: float
    spend_cancel_ratio: float
    # `spend_cancel`, without the cancel's audit log record.
    unaudited_ratio: float


def take_apart(bench: BenchServer, seconds: int, rounds: int) -> list[Step]:
    """The speed-up over the baseline after each removal, with synchronous_commit off."""
    scripts = [*scripts_for("spend"), *scripts_for("spend_cancel"), _UNAUDITED]
    steps = []
    with _copy_of(bench) as copy:
        copy.connection.execute("ALTER DATABASE copy SET synchronous_commit = off")
        warm_up(copy, seconds)
        for without, statement in _STEPS.items():
            if statement:
                copy.connection.execute(statement)
            old_spend, spend, old_pair, pair, unaudited = median_latencies(
                copy, scripts, 3 * seconds * rounds
            )
            steps.append(Step(without, old_spend / spend, old_pair / pair, old_pair / unaudited))
    return steps


@contextmanager
def _copy_of(bench: BenchServer) -> Iterator[BenchServer]:
    original = bench.connection.info.dbname
    bench.connection.execute(f"CREATE DATABASE copy TEMPLATE {original} STRATEGY file_copy")
    url = make_conninfo(bench.url, dbname="copy")
    with connect(url) as connection:
        yield BenchServer(url, connection, bench.members)
    bench.connection.execute("DROP DATABASE copy WITH (FORCE)")
