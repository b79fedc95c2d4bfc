from datetime import UTC, datetime

import pytest

from tests.ledger.refusing import refused


@pytest.fixture
def books(books):
    books.on("2025-03-01").grant(100, "2025-03-31")
    books.grant(100, "2025-12-31")
    books.cancel(books.on("2025-03-10").spend(150), 70)
    return books.on("2025-04-10")


def rebuild(books, member="M1"):
    books.connection.execute("SELECT ledger.rebuild_caches(%s)", [member])


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE ledger.deposit SET remaining = 3",
        "UPDATE ledger.member SET balance = 999",
        "UPDATE ledger.member SET next_expiry = '9999-12-31', balance = 0",
        "UPDATE ledger.member SET last_entry_at = NULL, last_withdraw_at = NULL",
    ],
)
def test_a_damaged_cache_moves_no_report_and_is_found_and_rebuilt(books, damage):
    report = books.report("2025-03-01", "2025-04-10")
    books.tamper(damage)
    assert books.report("2025-03-01", "2025-04-10") == report
    assert list(books.violations()) == ["caches_match_ledger"]

    rebuild(books)

    assert books.violations() == {}
    assert books.spend(1).balance == 99


def test_an_import_can_go_on_from_the_latest_entry_after_a_rebuild(books):
    rebuild(books)
    spend = books.spend(120, actor="import:1", at=datetime(2025, 3, 20, tzinfo=UTC))
    assert [part.points for part in spend.allocations] == [20, 100]


def test_the_caches_of_an_unknown_member_cannot_be_rebuilt(books):
    with refused(books, "unknown_member"):
        rebuild(books, "nobody")
