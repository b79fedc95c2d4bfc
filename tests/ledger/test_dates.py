"""Restoring, shortening and extending all of a member's points."""

from datetime import date

import pytest

from tests.ledger.refusing import refused
from webapp.reports.breakage import breakage
from webapp.reports.periods import Period


@pytest.fixture(autouse=True)
def sound_books(books):
    books.on("2025-03-01")
    yield
    assert books.violations() == {}


def test_restored_points_lower_todays_expiry_and_are_not_granted(books):
    grant = books.grant(100, "2025-03-31")
    books.spend(30)
    assert books.on("2025-04-10").restore(grant, "2025-06-30").balance == 70
    with refused(books, "nothing_to_restore"):
        books.restore(grant, "2025-06-30")

    books.on("2025-07-01")
    march = breakage(books.connection, Period(date(2025, 3, 1), date(2025, 3, 31)))
    assert march.total.unspent == 70
    april = books.report("2025-04-01", "2025-04-30")
    assert (april["granted"], april["expired"], april["difference"]) == (0, -70, 0)
    assert books.report("2025-06-30", "2025-06-30")["expired"] == 70


def test_only_expired_points_are_restored_and_not_into_the_past(books):
    grant = books.grant(100, "2025-03-31")
    with refused(books, "grant_not_expired"):
        books.restore(grant, "2025-06-30")
    with refused(books.on("2025-04-10"), "invalid_expiry", "from today, 10 Apr 2025"):
        books.restore(grant, "2025-04-09")


def test_points_that_grace_has_replaced_are_not_restored_as_well(books):
    grant = books.grant(100, "2025-03-31")
    spend = books.spend(60)
    cancellation = books.on("2025-04-05").cancel(spend, grace_days=30)
    assert books.restore(grant, "2025-06-30").balance == 100
    with refused(books, "nothing_to_restore"):
        books.restore(grant, "2025-06-30")
    assert books.undo(cancellation).balance == 40


def test_points_that_grace_has_replaced_do_not_move_back_to_a_valid_date(books):
    shortening = books.shorten(books.grant(100, "2025-12-31"), "2025-03-31")
    spend = books.spend(60)
    books.on("2025-04-05").cancel(spend, grace_days=30)
    assert books.undo(shortening).balance == 100


def test_restored_points_do_not_pay_a_shortfall_that_was_for_spent_ones(books):
    grant = books.grant(100, "2025-03-31")
    first = books.spend(70)
    books.extend(grant, "2025-12-31")
    books.cancel(first)
    second = books.on("2025-04-05").spend(30)
    assert books.revoke(grant).shortfall == 30
    assert (books.restore(grant, "2025-06-30").balance, books.shortfall(grant)) == (70, 30)
    refund = books.cancel(second)
    books.spend(5)
    assert (books.undo(refund).balance, books.shortfall(grant)) == (65, 30)


def test_a_shortened_grant_keeps_the_balance_and_expires_on_its_new_date(books):
    grant = books.grant(100, "2054-03-31")
    before = books.report("2025-03-01", "2025-03-01")
    assert books.shorten(grant, "2027-03-31").balance == 100
    assert books.report("2025-03-01", "2025-03-01") == before
    assert books.on("2027-04-01").balance() == 0
    assert books.report("2027-01-01", "2027-12-31")["expired"] == 100
    with refused(books, "grant_expired", "31 Mar 2027"):
        books.revoke(grant)


def test_a_shortened_grant_is_spent_first(books):
    books.grant(10, "2025-06-30")
    shortened = books.shorten(books.grant(100, "9999-12-31"), "2025-03-01")
    [drawn] = books.spend(5).allocations
    assert drawn.grant_id == shortened.new_grant_id


@pytest.mark.parametrize("expires_on", ["2025-02-28", "2025-06-30", "2025-07-01"])
def test_a_shortening_needs_an_earlier_date_from_today_on(books, expires_on):
    grant = books.grant(100, "2025-06-30")
    with refused(books, "invalid_expiry"):
        books.shorten(grant, expires_on)


def test_extend_all_moves_only_the_valid_grants_that_end_sooner(books):
    for points, expires_on in enumerate(["03-31", "05-31", "06-30", "09-30", "12-31"], 1):
        books.grant(points, f"2025-{expires_on}")
    extended = books.on("2025-04-10").extend_all("2025-09-30", reference="order-1")
    assert (extended.points, extended.balance) == (5, 14)
    assert books.buckets() == {"2025-09-30": 9, "2025-12-31": 5}

    rows = books.row_counts()
    again = books.extend_all("2025-09-30", reference="order-1")
    assert vars(again) == vars(extended) | {"replayed": True}
    nothing = books.extend_all("2025-09-30", reference="order-2")
    assert (nothing.id, nothing.points, nothing.balance) == (None, 0, 14)
    assert books.row_counts() == rows
    with refused(books, "reference_conflict"):
        books.extend_all("2025-10-31", reference="order-1")

    assert books.undo(extended).points == 5
    assert books.buckets() == {"2025-05-31": 2, "2025-06-30": 3, "2025-09-30": 4, "2025-12-31": 5}
