"""What each guarantee costs a write: they are taken from a copy of the ledger, one by one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from psycopg.conninfo import make_conninfo

from bench.comparison.arena import Arena
from bench.comparison.throughput import race, warm_up
from webapp.database.connection import connect

_CONNECTIONS = 10
_UNAUDITED = "spend_cancel_unaudited"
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
    "the audit log's line for a cancel": None,
    "search by reference": "DROP INDEX ledger.withdraw_search",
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


def take_apart(arena: Arena, seconds: int, rounds: int) -> list[Step]:
    steps = []
    with _copy_of(arena) as copy:
        warm_up(copy, seconds)
        for without, statement in _STEPS.items():
            if statement:
                copy.connection.execute(statement)
            spend = race(copy, "spend", _CONNECTIONS, seconds, rounds)
            pair = race(copy, "spend_cancel", _CONNECTIONS, seconds, rounds, _UNAUDITED)
            steps.append(Step(without, spend.ratio, pair.ratio))
    return steps


@contextmanager
def _copy_of(arena: Arena) -> Iterator[Arena]:
    original = arena.connection.info.dbname
    arena.connection.execute(f"CREATE DATABASE copy TEMPLATE {original} STRATEGY file_copy")
    url = make_conninfo(arena.url, dbname="copy")
    with connect(url) as connection:
        yield Arena(url, connection, arena.members)
    arena.connection.execute("DROP DATABASE copy WITH (FORCE)")
