"""Taking back each kind of entry."""

from datetime import UTC, date, datetime
from types import SimpleNamespace

import pytest

from tests.ledger.refusing import refused
from webapp.ledger.refusals import RefusalError
from webapp.reports.breakage import breakage
from webapp.reports.periods import Period


@pytest.fixture(autouse=True)
def sound_books(books):
    books.on("2025-03-01")
    yield
    assert books.violations() == {}


def entry(number):
    return SimpleNamespace(id=number)


def movements(books, first, last):
    report = books.report(first, last)
    assert report["difference"] == 0
    names = ("granted", "spent", "returned", "revoked", "expired")
    return {name: report[name] for name in names if report[name]}


def blockers(books, undone):
    with pytest.raises(RefusalError) as refusal:
        books.undo(undone)
    assert refusal.value.code == "undo_blocked"
    return refusal.value.entry_ids


def test_undoing_a_revocation_clears_its_shortfall(books):
    grant = books.grant(100)
    spend = books.spend(60)
    undone = books.undo(books.revoke(grant))
    assert (undone.balance, undone.points, books.shortfall(grant)) == (40, 100, 0)
    assert books.cancel(spend).balance == 100


def test_undoing_a_revocation_returns_what_has_paid_its_shortfall(books):
    grant = books.grant(100)
    spend = books.spend(60)
    revocation = books.revoke(grant)
    assert books.cancel(spend, 25).revoked == 25
    books.on("2025-04-01")
    assert books.undo(revocation).balance == 65
    assert books.shortfall(grant) == 0
    assert movements(books, "2025-04-01", "2025-04-30") == {"revoked": -65}


def test_undoing_a_cancellation_spends_the_very_same_grants(books):
    books.grant(100, "2025-12-31")
    cancellation = books.cancel(books.spend(80))
    books.grant(50, "2025-06-30")
    spend = books.undo(cancellation)
    assert books.buckets() == {"2025-06-30": 50, "2025-12-31": 20}
    assert books.violations() == {}
    books.cancel(spend)
    assert books.buckets() == {"2025-06-30": 50, "2025-12-31": 100}


def test_undoing_a_cancellation_takes_back_its_grace(books):
    books.grant(100, "2025-03-31")
    spend = books.spend(60)
    cancellation = books.on("2025-04-05").cancel(spend, grace_days=30)
    assert books.on("2025-04-06").undo(cancellation).balance == 0
    april = movements(books.on("2025-05-20"), "2025-04-01", "2025-04-30")
    assert april == {"granted": 60, "spent": 60, "returned": 60, "revoked": 60}
    march = breakage(books.connection, Period(date(2025, 3, 1), date(2025, 3, 31)))
    assert march.total.unspent == 40


def test_undoing_a_cancellation_owes_again_what_it_paid(books):
    grant = books.grant(100)
    spend = books.spend(60)
    books.revoke(grant, 70)
    books.undo(books.cancel(spend))
    assert (books.balance(), books.shortfall(grant)) == (0, 30)


def test_the_shop_can_refund_its_order_after_a_cancellation_was_undone(books):
    books.grant(50, "2025-06-30")
    books.grant(50, "2025-12-31")
    spend = books.spend(80)
    books.undo(books.cancel(spend, 30))

    refund = books.cancel(spend, 40, reference="refund-1")
    assert [part.points for part in refund.returns] == [30, 10]
    assert books.buckets() == {"2025-06-30": 10, "2025-12-31": 50}
    assert vars(books.cancel(spend, 40, reference="refund-1")) == vars(refund) | {"replayed": True}
    assert books.cancel(spend).returned == 40
    with refused(books, "already_cancelled"):
        books.cancel(spend)


def test_a_grant_that_expired_unspent_is_revoked_and_no_longer_breakage(books):
    grant = books.grant(100, "2025-03-31")
    books.on("2025-04-10").undo(grant)
    assert movements(books, "2025-03-01", "2025-03-31") == {"granted": 100, "expired": 100}
    assert movements(books, "2025-04-01", "2025-04-10") == {"revoked": 100, "expired": -100}


def test_undoing_a_grant_follows_it_into_its_moves(books):
    grant = books.grant(100, "2025-03-31")
    books.grant(5)
    books.extend(grant, "2025-08-31")
    assert books.undo(grant).balance == 5


def test_a_move_goes_back_with_what_is_left(books):
    extension = books.extend(books.grant(100, "2025-03-31"), "2025-12-31")
    books.spend(30)
    assert books.undo(entry(extension.new_grant_id)).points == 70
    assert books.buckets() == {"2025-03-31": 70}
    assert movements(books, "2025-03-01", "2025-03-01") == {"granted": 100, "spent": 30}


def test_a_move_back_to_a_date_that_has_passed_expires_today(books):
    extension = books.extend(books.grant(100, "2025-03-31"), "2025-12-31")
    assert books.on("2025-04-10").undo(extension).balance == 0
    assert movements(books, "2025-04-10", "2025-04-10") == {"expired": 100}


def test_an_undo_can_be_undone_in_turn(books):
    books.grant(100, "2025-03-31")
    spend = books.spend(60)
    latest = books.on("2025-04-05").cancel(spend, grace_days=30)
    for expected in ({}, {"2025-05-05": 60}) * 2:
        latest = books.undo(latest)
        assert books.buckets() == expected


def test_an_entry_is_undone_once_and_a_retry_is_a_replay(books):
    books.grant(100)
    spend = books.spend(60)
    first = books.undo(spend, reference="u1")
    later = books.spend(10)
    assert vars(books.undo(spend, reference="u1")) == vars(first) | {"replayed": True}
    with refused(books, "already_undone", f"by #{first.id}"):
        books.undo(spend)
    with refused(books, "reference_conflict"):
        books.undo(later, reference="u1")
    with refused(books, "reference_conflict"):
        books.cancel(spend, reference="u1")


def test_nothing_is_left_to_undo_of_what_was_reversed_by_hand(books):
    grant, spend = books.grant(100), books.spend(60)
    books.cancel(spend)
    books.revoke(grant)
    for undone in (grant, spend):
        with refused(books, "already_undone", "Nothing is left"):
            books.undo(undone)


def test_a_refund_that_has_been_spent_again_names_that_spend(books):
    books.grant(100)
    cancellation = books.cancel(books.spend(80))
    books.cancel(books.spend(5))
    again = books.spend(50)
    with refused(books, "undo_blocked", f"spend #{again.id} of 1 Mar 2025"):
        books.undo(cancellation)
    assert blockers(books, cancellation) == [again.id]
    books.undo(again)
    assert books.undo(cancellation).balance == 20


def test_a_spent_grant_or_grace_blocks_the_undo(books):
    grant = books.grant(100, "2025-03-31")
    spend = books.spend(60)
    assert blockers(books, grant) == [spend.id]
    cancellation = books.on("2025-04-05").cancel(spend, grace_days=30)
    later = books.spend(1)
    assert blockers(books, cancellation) == [later.id]


def test_a_later_shortfall_blocks_the_undo_of_a_revocation(books):
    grant = books.grant(100)
    books.spend(60)
    first, second = books.revoke(grant, 40), books.revoke(grant, 60)
    assert blockers(books, first) == [second.id]


def test_a_later_move_blocks_the_undo_of_a_move(books):
    first = books.extend(books.grant(100, "2025-03-31"), "2025-06-30")
    second = books.extend(entry(first.new_grant_id), "2025-12-31")
    assert blockers(books, first) == [second.id]
    books.undo(second)
    books.undo(first)
    assert books.buckets() == {"2025-03-31": 100}


def test_a_spend_that_was_cancelled_and_posted_again_is_named(books):
    grant = books.grant(100)
    again = books.undo(books.cancel(books.spend(60)))
    assert blockers(books, grant) == [again.id]


def test_an_undos_spend_can_be_cancelled_whole_though_it_has_parts(books):
    books.grant(100)
    spend = books.spend(80)
    books.undo(books.cancel(spend, 30))
    again = books.undo(books.cancel(spend))
    assert books.cancel(again).returned == again.points == 80


def test_the_last_points_drawn_pay_the_shortfall_after_an_undone_cancellation_too(books):
    grant = books.grant(100, "2025-03-31")
    first = books.spend(50)
    books.extend(grant, "2025-12-31")
    books.cancel(first)
    spend = books.spend(100)
    books.revoke(grant, 50)
    books.undo(books.cancel(spend, 50))
    books.cancel(spend)
    assert books.buckets() == {"2025-03-31": 50}


def test_a_cancellation_takes_back_a_payment_that_was_returned_and_made_again(books):
    grant = books.grant(100)
    spend = books.spend(60)
    revocation = books.revoke(grant)
    cancellation = books.cancel(spend)
    books.undo(books.undo(revocation))
    assert (books.undo(cancellation).balance, books.shortfall(grant)) == (0, 60)


def test_an_undone_extension_does_not_keep_its_grant_revocable(books):
    grant = books.grant(100, "2025-03-31")
    books.spend(60)
    books.undo(books.extend(grant, "2025-12-31"))
    with refused(books.on("2025-04-10"), "grant_expired", "31 Mar 2025"):
        books.revoke(grant)


def test_a_later_move_that_was_undone_is_not_in_the_way_though_points_were_spent(books):
    first = books.extend(books.grant(100, "2025-03-31"), "2025-06-30")
    second = books.extend(entry(first.new_grant_id), "2025-12-31")
    books.spend(10)
    books.undo(second)
    assert books.undo(first).points == 90


def test_a_freeze_can_be_undone_after_its_unfreeze_was(books):
    books.grant(100)
    freeze = books.freeze()
    books.undo(books.unfreeze())
    books.undo(freeze)
    assert books.spend(1).balance == 99


def test_a_grant_is_not_undone_while_grace_stands_in_for_its_points(books):
    grant = books.grant(100, "2025-03-31")
    spend = books.spend(60)
    cancellation = books.on("2025-04-05").cancel(spend, grace_days=30)
    assert blockers(books, grant) == [cancellation.id]
    books.undo(entry(cancellation.grace_grant_id))
    assert books.undo(grant).points == 100


def test_revoked_grace_blocks_the_undo_of_its_cancellation(books):
    """Otherwise undoing the revocation would give grace for a spend that stands."""
    books.grant(100, "2025-03-31")
    spend = books.spend(60)
    cancellation = books.on("2025-04-05").cancel(spend, grace_days=30)
    revocation = books.revoke(entry(cancellation.grace_grant_id))
    assert blockers(books, cancellation) == [revocation.id]


def test_grace_does_not_come_back_for_points_that_would_now_pay_a_shortfall(books):
    grant = books.grant(100, "2025-03-31")
    spend = books.spend(60)
    books.extend(grant, "2025-12-31")
    again = books.on("2025-04-05").undo(books.cancel(spend, grace_days=30))
    revocation = books.revoke(grant)
    assert blockers(books, again) == [revocation.id]


def test_another_members_entry_is_unknown(books):
    books.grant(1)
    theirs = books.of("M2").grant(100)
    with refused(books, "unknown_entry"):
        books.undo(theirs)


def test_an_import_can_go_behind_a_history_that_is_undone(books):
    def post(points, spent):
        march = {"actor": "import:1", "at": datetime(2025, 3, 2, tzinfo=UTC)}
        return books.grant(points, "2025-12-31", **march), books.spend(spent, **march)

    books.on("2025-04-01")
    for wrong in reversed(post(10_000, 3_000)):
        books.undo(wrong)
    _, spend = post(100, 30)
    assert books.buckets() == {"2025-12-31": 70}
    # On 2 March the wrong entries stood too.
    assert spend.balance == books.balance("2025-03-02") == 7_070


def test_a_replay_counts_an_import_behind_it_but_no_later_undo_of_the_same_instant(books):
    march = {"actor": "import:1", "at": datetime(2025, 3, 2, tzinfo=UTC)}
    grant, spend = books.on("2025-04-01").grant(100, **march), books.spend(30, **march)
    books.undo(spend, reference="u1")
    books.undo(grant)
    books.grant(70, **march)
    books.spend(30, **march)
    assert books.undo(spend, reference="u1").balance == 140


def test_an_import_cannot_go_behind_the_undo_of_a_spend_of_a_grant_that_stands(books):
    books.grant(100)
    books.on("2025-04-01").undo(books.spend(80))
    with refused(books, "before_latest_withdraw"):
        books.spend(80, actor="import:1", at=datetime(2025, 3, 20, tzinfo=UTC))
