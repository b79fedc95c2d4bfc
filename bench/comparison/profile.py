"""What each guarantee costs a write: they are taken away one after another, and it races again.

This ruins the ledger, so it is the last thing that a run does.
"""

from dataclasses import dataclass

from bench.comparison.arena import Arena
from bench.comparison.throughput import race

_CONNECTIONS = 10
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
    for without, statement in _STEPS.items():
        if statement:
            arena.connection.execute(statement)
        spend = race(arena, "spend", _CONNECTIONS, seconds, rounds)
        pair = race(arena, "spend_cancel", _CONNECTIONS, seconds, rounds, "spend_cancel_unaudited")
        steps.append(Step(without, spend.ratio, pair.ratio))
    return steps
