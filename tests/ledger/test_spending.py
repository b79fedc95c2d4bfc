from datetime import date

from tests.ledger.refusing import refused
from webapp.ledger.operations import Allocation
from webapp.ledger.values import MAX_POINTS, NEVER


def test_a_spend_is_split_over_grants_and_a_cancel_restores_their_own_dates(books):
    books.on("2025-02-01")
    june, july = books.grant(100, "2025-06-30"), books.grant(100, "2025-07-31")

    spend = books.spend(150)
    assert spend.allocations == [
        Allocation(june.id, date(2025, 6, 30), 100),
        Allocation(july.id, date(2025, 7, 31), 50),
    ]
    with refused(books, "insufficient_points", "51 asked for, and 50 available on 1 Feb 2025"):
        books.spend(51)

    books.cancel(spend)
    assert books.buckets() == {"2025-06-30": 100, "2025-07-31": 100}


def test_a_spend_draws_on_what_expires_first_not_on_what_was_granted_first(books):
    books.on("2025-01-10").grant(100, "2025-12-31")
    books.on("2025-01-20").grant(100, "2025-03-31")
    books.on("2025-02-10").spend(60)
    assert books.buckets() == {"2025-03-31": 40, "2025-12-31": 100}


def test_of_two_grants_with_one_expiry_date_the_older_goes_first(books):
    older, newer = books.grant(10, NEVER), books.grant(10, NEVER)
    drawn = [(part.grant_id, part.points) for part in books.spend(15).allocations]
    assert drawn == [(older.id, 10), (newer.id, 5)]


def test_only_the_unspent_part_of_a_grant_expires(books):
    books.on("2025-01-10").grant(100, "2025-03-31")
    books.grant(50, "2025-12-31")
    books.on("2025-02-10").spend(80)

    assert books.on("2025-04-01").balance() == 50
    assert books.report("2025-03-01", "2025-03-31")["expired"] == 20


def test_member_ids_are_trimmed_and_otherwise_exact(books):
    for member, points in {" 123\u3000": 1, "123": 2, "00123": 10, "abc": 100, "ABC": 200}.items():
        books.of(member).grant(points)
    assert [books.of(m).balance() for m in ("123", "00123", "abc", "ABC")] == [3, 10, 100, 200]


def test_entries_of_the_largest_size_add_up_exactly(books):
    for _ in range(3):
        books.grant(MAX_POINTS)
    books.spend(1)
    assert books.spend(MAX_POINTS).balance == 2 * MAX_POINTS - 1


def test_a_grant_lasts_by_default_to_the_end_of_the_month_a_year_on(books):
    assert books.on("2023-02-01").grant(1).expires_on == date(2024, 2, 29)
    assert books.on("2024-02-29").grant(1).expires_on == date(2025, 2, 28)
    assert books.on("2024-12-31").grant(1).expires_on == date(2025, 12, 31)


def test_the_default_expiry_is_a_setting_and_can_be_never(books):
    books.connection.execute("UPDATE ledger.settings SET default_expiry_months = 0")
    assert books.on("2025-04-02").grant(1).expires_on == date(2025, 4, 30)
    books.connection.execute("UPDATE ledger.settings SET default_expiry_months = NULL")
    assert books.grant(1).expires_on == NEVER
    assert books.balance(NEVER) == 1
