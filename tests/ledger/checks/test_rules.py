"""The checks beyond the sums. Each fault is planted, and has to be named by both kinds of run."""

import pytest

from tests.helpers.books import Books
from webapp.database.connection import connect
from webapp.ledger.checks.catalogue import CHECKS_BY_NAME, find_violations

JOIN, VALID = "allocations_join_one_member", "grants_valid_when_drawn"
FEFO, MIRROR = "spends_follow_fefo", "cancellations_mirror_spends"
EXTENSIONS, GRACE = "extensions_match_grants", "grace_matches_lapses"
REVOCATIONS, DATES = "revocations_match_grants", "dates_match_times"
COPY = 99
EXPIRY = {1: "2025-07-31", 2: "2025-03-31", 3: "2025-07-31", 4: "2025-12-31", 10: "2026-06-30"}


@pytest.fixture(scope="module")
def history(postgres, single_template):
    """A database with each of the everyday kinds of entry. The comments give their ids."""
    with postgres.database(single_template) as name:
        with connect(postgres.url_of(name)) as connection:
            books = Books(connection).on("2025-01-01")
            books.of("other").grant(500, "2025-07-31")  # 1
            books.on("2025-01-10").grant(100, "2025-03-31")  # 2
            july = books.on("2025-01-11").grant(100, "2025-07-31")  # 3
            december = books.on("2025-01-12").grant(100, "2025-12-31")  # 4
            spend = books.on("2025-03-01").spend(150)  # 5: 100 from 2, 50 from 3
            books.on("2025-03-02").revoke(july, 80)  # 6: 50 from 3, and 30 short
            books.on("2025-03-03").cancel(spend, 70)  # 7: 50 to 3, 20 to 2; 8 collects 30 from 3
            books.on("2025-03-04").extend(december, "2026-06-30")  # 9, and its grant 10
            books.on("2025-04-05").cancel(spend, grace_days=30)  # 11: 80 to 2; grace grant 12
            books.on("2025-04-06").spend(10)  # 13: 10 from 12
        postgres.spread(name)
        yield name


@pytest.fixture
def books(postgres, history):
    with postgres.scratch_connection(history) as connection:
        yield Books(connection)


def grant(entry_id, changes):
    return f"UPDATE ledger.deposit SET {changes} WHERE id = {entry_id};"


def withdraw(entry_id, changes):
    return f"UPDATE ledger.withdraw SET {changes} WHERE id = {entry_id};"


def allocation(withdraw_id, grant_id, changes):
    return (
        f"UPDATE ledger.deposit_withdraw SET {changes}"
        f" WHERE (withdraw_id, deposit_id) = ({withdraw_id}, {grant_id});"
    )


def redirect(withdraw_id, grant_id, to):
    return allocation(withdraw_id, grant_id, f"deposit_id = {to}, expiration_date = '{EXPIRY[to]}'")


def copy_of_grant(entry_id):
    return (
        f"CREATE TEMP TABLE copy AS SELECT * FROM ledger.deposit WHERE id = {entry_id};"
        f" UPDATE copy SET id = {COPY}; INSERT INTO ledger.deposit SELECT * FROM copy"
    )


def test_sound_books_pass_wherever_the_last_run_ended(books):
    for after in (None, *range(14)):
        assert books.violations(after) == {}


@pytest.mark.parametrize(
    ("check", "fault", "entry_id", "problem"),
    [
        (JOIN, redirect(13, 12, to=1), 13, "draws on #1, but this member has no such grant"),
        pytest.param(
            *(JOIN, withdraw(13, "user_id = 'other'"), 13, "not one of this member's withdraws"),
            marks=pytest.mark.single_server("Citus refuses to change a row's user_id."),
        ),
        (JOIN, allocation(13, 12, "expiration_date = '2030-01-01'"), 13, "date 1 Jan 2030"),
        (JOIN, allocation(13, 12, "amount = -10"), 13, "cannot have an allocation of -10"),
        (JOIN, allocation(13, 12, "business_date = '2025-04-07'"), 13, "is dated 7 Apr 2025"),
        (VALID, redirect(13, 12, to=2), 13, "whose last valid day was 31 Mar 2025"),
        (VALID, redirect(5, 3, to=10), 5, "grant #10, which was not made yet"),
        (FEFO, redirect(13, 12, to=3), 13, "Spend #13 drew on grant #3"),
        (FEFO, redirect(5, 3, to=4), 5, "Spend #5 drew on grant #4"),
        (FEFO, allocation(5, 2, "amount = 99") + allocation(5, 3, "amount = 51"), 5, "grant #3"),
        (
            MIRROR,
            allocation(7, 2, "amount = -30") + allocation(7, 3, "amount = -40"),
            7,
            "returns 30 points to grant #2, but undoing spend #5 from its end returns 20",
        ),
        (MIRROR, redirect(11, 2, to=4), 11, "returns 80 points to grant #4"),
        (MIRROR, withdraw(11, "amount = -81"), 5, "cancellations add up to 151"),
        (MIRROR, withdraw(5, "cancelled_at = NULL"), 5, "lacks the stamp of cancellation #11"),
        (MIRROR, withdraw(5, "cancelled_by = 'someone'"), 5, "lacks the stamp"),
        (MIRROR, withdraw(13, "cancelled_at = created_at"), 13, "only 0 of its 10 points"),
        (MIRROR, withdraw(11, "reverses_id = NULL"), 11, "does not reverse an earlier spend"),
        (MIRROR, withdraw(11, "reverses_id = 13"), 11, "does not reverse an earlier spend"),
        (MIRROR, withdraw(11, "reverses_id = 6"), 11, "does not reverse an earlier spend"),
        (MIRROR, withdraw(13, "reverses_id = 5"), 13, "only a cancellation can have"),
        (EXTENSIONS, grant(10, "amount = 101"), 10, "its new grant #10 has 101"),
        (EXTENSIONS, grant(10, "expiration_date = '2025-12-31'"), 10, "does not expire later"),
        (EXTENSIONS, grant(10, "origin_id = 3"), 10, "origin, category and time"),
        (EXTENSIONS, grant(10, "category = 'paid'"), 10, "origin, category and time"),
        (EXTENSIONS, grant(10, "caused_by_id = NULL"), 10, "names none"),
        (EXTENSIONS, "DELETE FROM ledger.deposit WHERE id = 10", 9, "but made 0"),
        (EXTENSIONS, copy_of_grant(10), COPY, "but made 2"),
        (EXTENSIONS, withdraw(9, "deposit_id = 3"), 10, "from the grant that it names"),
        (EXTENSIONS, grant(4, "origin_id = 3"), 4, "its kind of grant cannot have"),
        (GRACE, grant(12, "amount = 81"), 12, "let 80 points lapse, but its grace is 81"),
        (GRACE, "DELETE FROM ledger.deposit WHERE id = 12", 11, "its grace is 0"),
        (GRACE, copy_of_grant(12), COPY, "has 2 grace grants"),
        (GRACE, grant(12, "caused_by_id = 7"), 12, "no cancellation that gave any"),
        (GRACE, withdraw(11, "grace_days = 29"), 12, "expiry, category and time"),
        (REVOCATIONS, redirect(6, 3, to=4), 6, "took points from another grant, #4"),
        (REVOCATIONS, withdraw(6, "shortfall = 51"), 8, "its revocations ask for 101"),
        (REVOCATIONS, withdraw(6, "shortfall = 29"), 8, "collected 1 points more"),
        (REVOCATIONS, withdraw(6, "shortfall = NULL"), 6, "lacks its grant or its shortfall"),
        (REVOCATIONS, withdraw(6, "deposit_id = 10"), 6, "not an original grant"),
        (REVOCATIONS, withdraw(8, "caused_by_id = NULL"), 8, "no cancellation paid"),
        (REVOCATIONS, allocation(7, 3, "amount = -29"), 8, "no cancellation paid"),
        (REVOCATIONS, withdraw(13, "deposit_id = 3"), 13, "only a revocation can have"),
        (DATES, grant(4, "business_date = '2025-01-13'"), 4, "its time falls on 12 Jan 2025"),
        (DATES, withdraw(13, "created_at = '2025-04-07Z'"), 13, "its time falls on 7 Apr 2025"),
        (DATES, grant(4, "expiration_date = '2025-01-11'"), 4, "before it was made"),
        ("withdraws_match_allocations", withdraw(13, "amount = 9"), 13, "add up to 10"),
        ("grants_not_overdrawn", allocation(13, 12, "amount = 81"), 12, "add up to 81"),
        ("books_reconcile", withdraw(13, "amount = 9"), None, "accounts for"),
        ("caches_match_ledger", grant(12, "remaining = 1"), 12, "the ledger gives 70"),
        ("caches_match_ledger", grant(10, "remaining = 1"), 10, "the ledger gives 100"),
    ],
)
def test_a_planted_fault_is_named_by_both_kinds_of_run(books, check, fault, entry_id, problem):
    books.tamper(fault)
    # The second is an incremental run that starts just before the entry at fault.
    for after in (None, 0 if entry_id in (None, COPY) else entry_id - 1):
        found = find_violations(books.connection, CHECKS_BY_NAME[check], after).sample
        assert any(
            (one.user_id, one.entry_id) == ("M1", entry_id) and problem in one.problem
            for one in found
        ), (after, found)


def test_adopted_spends_need_not_follow_fefo(books):
    books.tamper(redirect(13, 12, to=3) + withdraw(13, "actor = 'adopted'"))
    assert FEFO not in books.violations()


def test_grants_that_have_lost_their_member_are_found(books):
    books.tamper("DELETE FROM ledger.member WHERE user_id = 'other'")
    [violation] = books.violations()["caches_match_ledger"]
    assert (violation.user_id, "no such member" in violation.problem) == ("other", True)


def test_points_that_pay_a_shortfall_earn_no_grace(books):
    books = books.of("owing")
    short = books.grant(100, "2025-04-30")
    spend = books.spend(100)
    books.revoke(short, 30)
    books.on("2025-05-01").cancel(spend, grace_days=10)
    assert (books.balance(), books.violations()) == (70, {})
    books.tamper("UPDATE ledger.deposit SET amount = 100 WHERE user_id = 'owing'")
    assert "let 70 points lapse" in books.violations()[GRACE][0].problem
