"""The list of integrity checks, and the query that runs one."""

from dataclasses import dataclass

from webapp.database.connection import Connection

SAMPLE_SIZE = 100


@dataclass(frozen=True)
class Check:
    """The SQL function `ledger.check_<name>(after_id)` returns its violations."""

    name: str
    title: str
    explanation: str
    remedy: str
    needs_full_run: bool = False

    @property
    def is_of_caches(self) -> bool:
        return self.remedy.startswith(_REBUILD)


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
_REBUILD = "Mend any other failed check first. Then rebuild the caches, which changes no entry."
_WRONG_GRANTS = (
    f"{_COMPARE_WITH_BACKUP} The member's total may still be right, while their expiry dates and"
    " the breakage are not."
)

CHECKS = (
    Check(
        "withdraws_match_allocations",
        "Every spend equals its allocations",
        "Each spend and correction equals what it moved in the grants.",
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
        "allocations_join_one_member",
        "Allocations stay within one member",
        "Each allocation joins a withdraw and a grant of the same member, on the withdraw's date.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "grants_valid_when_drawn",
        "Only valid grants were drawn on",
        "Nothing took points from a grant that had expired, or was not made yet.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "spends_follow_fefo",
        "Spends used the soonest expiry first",
        "No spend passed over points that expired sooner. Adopted history is left aside.",
        _WRONG_GRANTS,
    ),
    Check(
        "cancellations_mirror_spends",
        "Cancellations mirror their spends",
        "They undo the last allocation first, never exceed the spend, and agree with its stamp.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "extensions_match_grants",
        "Changes of date only move points",
        "Each extension, shortening and restoration takes from the grant that it names, and makes"
        " one grant of the same points.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "grace_matches_lapses",
        "Grace replaces what lapsed",
        "Each grace grant equals the points that its cancellation returned to expired grants.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "revocations_match_grants",
        "Revocations stay within their grant",
        "They touch no other grant, ask for no more than it held, and collect only what it owes.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "undos_mirror_entries",
        "Undos mirror their entries",
        "An entry is undone once, on the very grants that it touched.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "merges_conserve_points",
        "Merges only move points",
        "What left one member reached the other, with its dates, and a merged id keeps none.",
        _COMPARE_WITH_BACKUP,
        needs_full_run=True,
    ),
    Check(
        "freezes_stop_spends",
        "Frozen members spent nothing",
        "No spend was posted between a freeze and the next unfreeze.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "dates_match_times",
        "Dates agree with times",
        "Each date is the day of its time in the ledger's zone, and no grant starts expired.",
        _COMPARE_WITH_BACKUP,
    ),
    Check(
        "caches_match_ledger",
        "Cached balances match the ledger",
        "Each grant's remainder and each member's balance, freeze and merges equal what the three"
        " tables give.",
        f"{_REBUILD} An archived grant has to come back first, with `pointbook db unarchive`.",
    ),
    Check(
        "totals_match_ledger",
        "Stored totals match the ledger",
        "The daily totals and month-end balances that reports read equal the three tables.",
        _REBUILD,
        needs_full_run=True,
    ),
    Check(
        "closed_months_match_digests",
        "Closed months match their digests",
        "Each closed month holds what it held when it was closed, and the digests form one chain.",
        _COMPARE_WITH_BACKUP,
    ),
)

CHECKS_BY_NAME = {check.name: check for check in CHECKS}


def checks_for(after_id: int | None) -> list[Check]:
    return [check for check in CHECKS if after_id is None or not check.needs_full_run]


def find_violations(connection: Connection, check: Check, after_id: int | None = None) -> Findings:
    """How many violations there are, and the first `SAMPLE_SIZE` of them.

    With `after_id`, it reads only the entries after that one and the rows that they touch.
    """
    query = "SELECT * FROM ledger.violations(%s, %s, %s)"
    rows = connection.execute(query, [check.name, after_id, SAMPLE_SIZE]).fetchall()
    return Findings(rows[0][0] if rows else 0, [Violation(*row[1:]) for row in rows])
