"""The proof that both sides give the same answers. Without it, their times would mean nothing."""

from bench.comparison.arena import Arena, BenchError
from bench.comparison.queries import REPORTS, report_days

_DIFFERENT_BALANCES = """
    SELECT count(*) FROM baseline.users
    WHERE baseline.balance(id) IS DISTINCT FROM ledger.balance(id::text)
"""
# The ids differ, so an allocation is known by its member, its grant's expiry and its points.
_DIFFERENT_ALLOCATIONS = """
    SELECT count(*) FROM (
        SELECT FROM (
            SELECT d.user_id::text, d.expiration_date, a.amount, 1 AS side
            FROM baseline.deposit_withdraw a JOIN baseline.deposit d ON d.id = a.deposit_id
            WHERE a.created_at >= current_date - 1
            UNION ALL
            SELECT user_id, expiration_date, amount, -1 FROM ledger.deposit_withdraw
            WHERE business_date >= current_date - 1
        ) both_sides
        GROUP BY user_id, expiration_date, amount HAVING sum(side) <> 0
    ) differences
"""


def require_same_answers(arena: Arena) -> None:
    """Every balance, the allocations of the new spends, and each report that is timed."""
    if count := arena.value(_DIFFERENT_BALANCES):
        raise BenchError(f"The two sides differ on {count:,} balances.")
    if count := arena.value(_DIFFERENT_ALLOCATIONS):
        raise BenchError(f"The two sides differ on {count:,} allocations.")
    for name, report in REPORTS.items():
        for day in report_days(arena.connection):
            if report.baseline(arena.connection, day) != report.pointbook(arena.connection, day):
                raise BenchError(f"The two sides differ on {name} as of {day}.")
