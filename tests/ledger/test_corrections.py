"""Cancelling, revoking and extending."""

from datetime import date

from tests.ledger.refusing import refused
from webapp.ledger.values import NEVER


def stamp(books, spend):
    query = (
        "SELECT cancelled_at::date, cancelled_by, cancel_reason FROM ledger.withdraw WHERE id = %s"
    )
    return books.connection.execute(query, [spend.id]).fetchone()


def test_points_returned_to_an_expired_grant_lapse_that_day_and_leave_the_past_alone(books):
    books.on("2025-03-01").grant(100, "2025-03-31")
    spend = books.on("2025-03-10").spend(60)
    march = books.on("2025-04-05").report("2025-03-01", "2025-03-31")

    cancelled = books.cancel(spend)

    assert (cancelled.returned, cancelled.lapsed, cancelled.balance) == (60, 60, 0)
    assert march["expired"] == 40
    assert books.report("2025-03-01", "2025-03-31") == march
    april = books.on("2025-05-01").report("2025-04-01", "2025-04-30")
    assert (april["returned"], april["expired"], april["difference"]) == (60, 60, 0)
    assert books.balance("2025-03-30") == 40


def test_grace_replaces_only_the_lapsed_points_with_a_linked_goodwill_grant(books):
    books.on("2025-03-01").grant(50, "2025-03-31")
    books.grant(50, "2025-12-31")
    spend = books.spend(100)

    cancelled = books.on("2025-04-03").cancel(spend, grace_days=30)

    assert (cancelled.lapsed, cancelled.balance) == (50, 100)
    assert books.buckets() == {"2025-05-03": 50, "2025-12-31": 50}
    query = "SELECT category, caused_by_id FROM ledger.deposit WHERE id = %s"
    grace = books.connection.execute(query, [cancelled.grace_grant_id]).fetchone()
    assert grace == ("goodwill", cancelled.id)


def test_points_returned_on_their_last_day_do_not_lapse_and_need_no_grace(books):
    books.on("2025-03-31").grant(50, "2025-03-31")
    cancelled = books.cancel(books.spend(50), grace_days=30)
    assert (cancelled.lapsed, cancelled.grace_grant_id, cancelled.balance) == (0, None, 50)


def test_a_partial_cancel_undoes_the_last_allocation_first_and_never_exceeds_the_spend(books):
    books.on("2025-02-01").grant(100, "2025-06-30")
    books.grant(100, "2025-12-31")
    spend = books.spend(150)

    books.cancel(spend, 70)

    assert books.buckets() == {"2025-06-30": 20, "2025-12-31": 100}
    with refused(books, "cancel_exceeds_spend", "only 80 of this spend"):
        books.cancel(spend, 81)


def test_a_spend_is_stamped_with_when_who_and_why_once_nothing_of_it_is_left(books):
    books.on("2025-02-01").grant(100)
    spend = books.spend(60)
    books.cancel(spend, 20)
    assert stamp(books, spend) == (None, None, None)

    assert books.on("2025-02-03").cancel(spend, actor="staff:7", reason="Lost").returned == 40
    assert stamp(books, spend) == (date(2025, 2, 3), "staff:7", "Lost")


def test_a_revoke_touches_no_other_grant_and_leaves_nothing_to_expire(books):
    books.on("2025-01-10").grant(100, "2025-06-30")
    december = books.grant(100, "2025-12-31")

    books.on("2025-05-10").revoke(december)

    assert books.buckets() == {"2025-06-30": 100}
    assert books.report("2025-12-01", "2025-12-31")["expired"] == 0
    assert books.on("2026-01-01").report("2025-12-01", "2025-12-31")["expired"] == 0


def test_spent_points_become_a_shortfall_that_a_later_cancel_pays(books):
    grant = books.on("2025-01-05").grant(100)
    spend = books.on("2025-01-10").spend(30)

    revoked = books.on("2025-01-20").revoke(grant)
    cancelled = books.on("2025-01-25").cancel(spend)

    assert books.balance("2025-01-15") == 70
    assert (revoked.revoked, revoked.shortfall) == (70, 30)
    assert (cancelled.returned, cancelled.revoked, cancelled.balance) == (30, 30, 0)
    assert books.report("2025-01-25", "2025-01-25")["revoked"] == 30


def test_points_that_pay_a_shortfall_earn_no_grace(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31")
    spend = books.spend(100)
    books.revoke(grant, 40)

    cancelled = books.on("2025-04-03").cancel(spend, grace_days=30)

    assert (cancelled.revoked, cancelled.lapsed, cancelled.balance) == (40, 60, 60)
    april = books.report("2025-04-01", "2025-04-03")
    assert (april["revoked"], april["expired"], april["difference"]) == (40, 60, 0)


def test_a_shortfall_is_paid_once_and_only_by_its_own_grant(books):
    books.on("2025-03-01")
    june, _ = books.grant(50, "2025-06-30"), books.grant(50, "2025-12-31")
    spend = books.spend(100)
    books.revoke(june, 20)
    assert [books.cancel(spend, points).revoked for points in (50, 15, 15, 20)] == [0, 15, 5, 0]


def test_revokes_together_never_ask_for_more_than_the_grant(books):
    grant = books.grant(100)
    books.spend(90)
    books.revoke(grant, 60)
    with refused(books, "revoke_exceeds_grant", "only 40 of this grant"):
        books.revoke(grant, 41)
    assert books.revoke(grant).shortfall == 40
    with refused(books, "already_revoked"):
        books.revoke(grant, 1)


def test_an_extension_is_neither_a_grant_nor_a_spend_and_moves_the_breakage(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31")
    books.spend(30)

    assert books.on("2025-03-20").extend(grant, "2025-06-30").points == 70

    march = books.on("2025-07-01").report("2025-03-01", "2025-03-31")
    assert (march["granted"], march["spent"], march["expired"]) == (100, 30, 0)
    assert books.report("2025-06-30", "2025-06-30")["expired"] == 70
    assert books.buckets("2025-03-19") == {"2025-03-31": 70}


def test_a_revoke_follows_the_points_through_extensions_after_the_original_has_expired(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31")
    books.extend(grant, "2025-04-30")
    books.connection.execute(
        "SELECT ledger.extend(user_id, id, '2025-06-30', 'Again') FROM ledger.deposit"
        " WHERE kind = 'extension'"
    )
    revoked = books.on("2025-05-10").revoke(grant)
    assert [(a.expires_on, a.points) for a in revoked.allocations] == [(date(2025, 6, 30), 100)]


def test_points_that_have_already_expired_are_not_owed_to_a_revoke(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31")
    spend = books.spend(30)
    books.extend(grant, "2025-06-30")
    books.cancel(spend)

    revoked = books.on("2025-04-01").revoke(grant)

    assert (revoked.revoked, revoked.shortfall) == (70, 0)


def test_an_expired_grant_can_be_neither_revoked_nor_extended(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31")
    books.on("2025-04-01T00:00")
    with refused(books, "grant_expired", "at the end of 31 Mar 2025"):
        books.revoke(grant)
    with refused(books, "grant_expired", "at the end of 31 Mar 2025"):
        books.extend(grant, "2025-06-30")


def test_an_extension_needs_points_left_and_an_expiry_to_put_off(books):
    spent, endless = books.grant(10), books.grant(10, NEVER)
    books.spend(10)
    with refused(books, "nothing_to_extend"):
        books.extend(spent, NEVER)
    with refused(books, "invalid_expiry", "never expires"):
        books.extend(endless, NEVER)
