"""The checks, and running one of them."""

from dataclasses import dataclass

from psycopg import sql

from webapp.database.connection import Connection

SAMPLE_SIZE = 100


@dataclass(frozen=True)
class Check:
    """The SQL function `ledger.check_<name>` returns its violations."""

    name: str
    title: str
    explanation: str
    remedy: str


@dataclass(frozen=True)
class Violation:
    # Empty if the fault is no one member's.
    user_id: str
    entry_id: int | None
    problem: str


@dataclass(frozen=True)
class Findings:
    violations: int
    sample: list[Violation]


_COMPARE_WITH_BACKUP = (
    "Pointbook cannot write such rows, so they were changed or added in the database directly."
    " Compare them with a backup, and have a database administrator put back the originals."
)
_REBUILD = "Mend any other failed check first. Then run `pointbook db rebuild-caches`."

CHECKS = (
    Check(
        "withdraws_match_allocations",
        "Every spend equals its allocations",
        "Each spend, cancellation, revocation and extension equals what it moved in the grants.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "grants_not_overdrawn",
        "No grant is over-drawn",
        "No grant has given more than its amount, or been given back more than it gave.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "books_reconcile",
        "The balance sheet reconciles with the P&L",
        "For each member, granted − spent + returned − revoked − expired equals the balance.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "caches_match_ledger",
        "Cached balances match the ledger",
        "Each grant's remainder and each member's balance equal what the three tables give.",
        _REBUILD,
    ),
    Check(
        "totals_match_ledger",
        "Stored totals match the ledger",
        "The daily totals and month-end balances that reports read equal the three tables.",
        _REBUILD,
    ),
    Check(
        "closed_months_match_digests",
        "Closed months match their digests",
        "Each closed month holds what it held when it was closed, and the digests form one chain.",
        _COMPARE_WITH_BACKUP,
    ),
)

CHECKS_BY_NAME = {check.name: check for check in CHECKS}


def find_violations(connection: Connection, check: Check) -> Findings:
    """How many violations there are, and the first `SAMPLE_SIZE` of them."""
    query = sql.SQL(
        "SELECT count(*) OVER (), * FROM {}() ORDER BY user_id, entry_id, problem LIMIT %s"
    )
    function = sql.Identifier("ledger", f"check_{check.name}")
    rows = connection.execute(query.format(function), [SAMPLE_SIZE]).fetchall()
    return Findings(rows[0][0] if rows else 0, [Violation(*row[1:]) for row in rows])
