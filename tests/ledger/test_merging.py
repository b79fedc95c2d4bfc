"""Merging and freezing members."""

from datetime import date
from types import SimpleNamespace

import pytest

from tests.ledger.refusing import refused
from webapp.ledger.caches import rebuild_caches
from webapp.ledger.standing import standing_of


@pytest.fixture(autouse=True)
def sound_books(books):
    books.on("2025-03-01")
    yield
    assert books.violations() == {}


@pytest.fixture
def pair(books):
    """X has 40 left of A, to 30 Jun, after the spend s1. Y has 50 of B, to 31 Dec."""
    x, y = books.of("X"), books.of("Y")
    a = x.grant(100, "2025-06-30", reference="a", category="promotional")
    s1 = x.spend(60, reference="s1")
    y.grant(50, "2025-12-31")
    books.on("2025-04-01")
    return SimpleNamespace(x=x, y=y, a=a, s1=s1)


def held(books):
    """What lies under the id itself."""
    query = (
        "SELECT expires_on::text, points FROM ledger.holdings(%s, ledger.today(), ledger.today())"
    )
    return dict(books.connection.execute(query, [books.member]).fetchall())


def test_a_merge_moves_the_points_and_both_ids_replay_and_refund(books, pair):
    x, y = pair.x, pair.y
    merged = x.merge(y)
    assert (merged.balance, merged.points, y.balance(), x.balance()) == (90, 40, 90, 90)
    for member in (x, y):
        assert vars(member.spend(60, reference="s1")) == vars(pair.s1) | {"replayed": True}
        assert member.grant(100, reference="a", category="promotional").replayed

    refund = y.cancel(pair.s1, reference="r1")
    assert (refund.balance, held(x), held(y)) == (150, {}, {"2025-06-30": 100, "2025-12-31": 50})
    assert vars(x.cancel(pair.s1, reference="r1")) == vars(refund) | {"replayed": True}
    report = books.report("2025-03-01", "2025-04-01")
    assert (report["granted"], report["closing"], report["difference"]) == (150, 150, 0)
    assert (x.balance("2025-03-31"), y.balance("2025-03-31")) == (40, 50)


def test_merged_points_keep_their_category_and_month_of_issue(books, pair):
    pair.x.merge(pair.y)
    pair.y.extend_all("2025-11-30")
    query = "SELECT cohort, category::text, points FROM ledger.outstanding_in_detail(%s, %s)"
    rows = books.connection.execute(query, [date(2025, 4, 1)] * 2).fetchall()
    march = date(2025, 3, 1)
    assert sorted(rows) == [(march, "earned", 50), (march, "promotional", 40)]


def test_writes_to_the_old_id_go_to_the_survivor(pair):
    pair.x.merge(pair.y)
    pair.x.grant(5, "2025-12-31")
    assert pair.x.spend(45).balance == 50
    assert (held(pair.x), held(pair.y)) == ({}, {"2025-12-31": 50})


def test_a_revocation_follows_the_points_and_either_ids_refund_pays_its_shortfall(pair):
    x, y = pair.x, pair.y
    x.merge(y)
    later = y.spend(10)
    revocation = x.revoke(pair.a)
    assert (revocation.revoked, revocation.shortfall) == (30, 70)
    assert (y.cancel(later).revoked, y.cancel(pair.s1).revoked) == (10, 60)
    assert (y.balance(), y.shortfall(pair.a)) == (50, 0)
    assert y.undo(revocation).balance == 150


def test_a_restore_follows_points_that_expired_after_the_merge(books, pair):
    pair.x.merge(pair.y)
    books.on("2025-07-10")
    restored = pair.x.restore(pair.a, "2025-09-30")
    assert (restored.points, held(pair.y)) == (40, {"2025-09-30": 40, "2025-12-31": 50})
    assert books.report("2025-07-01", "2025-07-10")["expired"] == -40
    assert pair.y.undo(restored).balance == 50


def test_undoing_a_refund_takes_the_points_back_from_the_survivor(books, pair):
    pair.x.merge(pair.y)
    z = books.of("Z")
    z.grant(1, "2026-01-31")
    pair.y.merge(z)
    assert z.undo(z.cancel(pair.s1)).balance == 91
    assert held(z) == {"2025-06-30": 40, "2025-12-31": 50, "2026-01-31": 1}


def test_undoing_a_merge_returns_what_is_left_and_ends_the_alias(books, pair):
    x, y = pair.x, pair.y
    merged = x.merge(y)
    y.spend(15)
    y.extend_all("2025-08-31")
    y.cancel(pair.s1, 20)
    undone = x.undo(merged, reference="u1")
    assert (undone.points, undone.balance) == (45, 45)
    assert (held(x), held(y)) == ({"2025-06-30": 20, "2025-08-31": 25}, {"2025-12-31": 50})
    assert x.undo(merged, reference="u1").replayed
    assert standing_of(books.connection, "X").survivor == "X"
    assert y.spend(1, reference="s1").balance == 49
    assert x.undo(undone).balance == 94


def test_a_merge_is_not_undone_past_a_later_merge_or_a_freeze(books, pair):
    first = pair.x.merge(pair.y)
    freeze = pair.y.freeze()
    with refused(books, "undo_blocked", f"freeze #{freeze.id}"):
        pair.x.undo(first)
    pair.y.undo(freeze)
    books.of("Z").grant(1)
    second = pair.y.merge(books.of("Z"))
    with refused(books, "undo_blocked", f"merge #{second.id}"):
        pair.x.undo(first)


def test_an_unmerge_is_undone_into_whoever_is_the_survivor_by_then(books, pair):
    unmerge = pair.x.undo(pair.x.merge(pair.y))
    books.of("Z").grant(1)
    pair.y.merge(books.of("Z"))
    assert pair.x.undo(unmerge).balance == 91


def test_an_undo_replays_with_its_first_balance_through_the_survivor(pair):
    first = pair.x.undo(pair.s1, reference="u1")
    pair.x.merge(pair.y)
    assert vars(pair.y.undo(pair.s1, reference="u1")) == vars(first) | {"replayed": True}


def test_points_that_a_correction_fetched_go_back_to_where_the_survivor_had_them(pair):
    pair.x.merge(pair.y)
    refund = pair.y.cancel(pair.y.spend(10))
    pair.x.undo(pair.x.extend(pair.a, "2025-09-30"))
    assert pair.y.undo(refund).balance == 80


def test_a_move_is_not_undone_after_the_survivor_has_moved_its_points_again(pair):
    first = pair.x.extend(pair.a, "2025-07-31")
    pair.x.merge(pair.y)
    spend = pair.y.spend(10)
    second = pair.y.extend_all("2025-09-30")
    pair.y.cancel(spend)
    with refused(pair.x, "undo_blocked", f"extension #{second.id}"):
        pair.x.undo(first)


def test_an_unmerge_that_parted_the_points_is_named(pair):
    x, y = pair.x, pair.y
    x.cancel(pair.s1)
    merged = x.merge(y)
    spend, extended = y.spend(10), y.extend_all("2026-01-31")
    unmerge = x.undo(merged)
    y.cancel(spend)
    for member, undone in ((x, pair.a), (y, extended)):
        with refused(x, "undo_blocked", f"unmerge #{unmerge.id}"):
            member.undo(undone)


def test_impossible_merges_are_refused(books, pair):
    x, y = pair.x, pair.y
    with refused(books, "same_member"):
        x.merge(x)
    with refused(books, "unknown_member"):
        x.merge(books.of("nobody"))
    y.freeze()
    for one, other in ((x, y), (y, x)):
        with refused(books, "member_frozen", '"Y" is frozen'):
            one.merge(other)
    y.unfreeze()
    merged = x.merge(y, reference="m1")
    assert vars(x.merge(y, reference="m1")) == vars(merged) | {"replayed": True}
    for one, other in ((x, y), (y, x)):
        with refused(books, "already_merged", '"X" has already been merged into "Y"'):
            one.merge(other)


def test_a_freeze_stops_only_new_spends(books):
    books.grant(100)
    s1 = books.spend(10, reference="s1")
    books.freeze(reference="f1")
    with refused(books, "member_frozen", "since 1 Mar 2025"):
        books.spend(10)
    assert books.spend(10, reference="s1").replayed
    books.cancel(s1)
    assert books.grant(5).balance == 105

    with refused(books, "member_frozen", "already"):
        books.freeze()
    books.unfreeze()
    assert books.freeze(reference="f1").replayed
    assert books.spend(10).balance == 95
    with refused(books, "not_frozen"):
        books.unfreeze()


def test_merges_and_freezes_are_rebuilt_from_the_entries(books, pair):
    pair.x.merge(pair.y)
    pair.x.freeze()
    books.tamper("UPDATE ledger.member SET merged_into = NULL, relatives = NULL, is_frozen = false")
    assert len(books.violations()["caches_match_ledger"]) == 2
    rebuild_caches(books.connection)
    with refused(books, "member_frozen"):
        pair.x.spend(1)
