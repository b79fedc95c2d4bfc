"""Each check is shown to fail: a superuser plants the fault, and the check names it."""

import pytest

from tests.support.stories import split_spend

MATCH, OVERDRAWN = "withdraws_match_allocations", "grants_not_overdrawn"
RECONCILE, CACHES = "books_reconcile", "caches_match_ledger"


@pytest.fixture
def story(books):
    books.of("sound").on("2025-01-01").grant(10)
    return split_spend(books)


def test_sound_books_have_no_violations(books, story):
    books.revoke(story.march, 30)
    books.extend(story.july, "2025-12-31")
    books.on("2025-04-05").cancel(story.spend, grace_days=30)
    assert books.violations() == {}


@pytest.mark.parametrize(
    ("fault", "check", "problem"),
    [
        (
            "UPDATE ledger.withdraw SET amount = 149",
            MATCH,
            "is for 149 points, but its allocations add up to 150",
        ),
        ("DELETE FROM ledger.deposit_withdraw", MATCH, "allocations add up to 0"),
        ("DELETE FROM ledger.withdraw", MATCH, "which does not exist"),
        (
            "UPDATE ledger.deposit SET amount = 99 WHERE reference = 'order-1001'",
            OVERDRAWN,
            "is for 99 points",
        ),
        (
            "UPDATE ledger.deposit_withdraw SET amount = -1 WHERE amount = 50",
            OVERDRAWN,
            "add up to -1",
        ),
        (
            "DELETE FROM ledger.deposit WHERE reference = 'order-1001'",
            OVERDRAWN,
            "which does not exist",
        ),
        ("UPDATE ledger.withdraw SET amount = 149", RECONCILE, "leaves 51 points"),
        (
            "UPDATE ledger.deposit SET kind = 'extension' WHERE reference = 'order-1002'",
            RECONCILE,
            "accounts for 50",
        ),
        (
            "UPDATE ledger.deposit SET remaining = 1 WHERE reference = 'order-1001'",
            CACHES,
            "remainder",
        ),
        ("UPDATE ledger.member SET balance = 51 WHERE user_id = 'M1'", CACHES, "balance is 51"),
        (
            "UPDATE ledger.member SET balance = 0, next_expiry = '2026-01-01' WHERE user_id = 'M1'",
            CACHES,
            "leaves out",
        ),
        ("UPDATE ledger.member SET last_withdraw_at = NULL", CACHES, "time of the latest entry"),
    ],
)
def test_a_planted_fault_is_found_and_named(books, story, fault, check, problem):
    books.tamper(fault)
    [violation] = books.violations()[check]
    assert violation.user_id == "M1"
    assert problem in violation.problem


def test_errors_that_cancel_out_between_members_do_not_hide(books, story):
    books.of("sound").spend(5)
    books.tamper(
        "UPDATE ledger.withdraw SET amount = amount + CASE user_id WHEN 'M1' THEN 1 ELSE -1 END"
    )
    assert [violation.user_id for violation in books.violations()[RECONCILE]] == ["M1", "sound"]
