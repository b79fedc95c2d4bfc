"""What a grant or a withdraw says about the undos, moves and merges that came after it."""

from tests.helpers.books import day
from webapp.ledger.grants import find_grant, revocable
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.settings import today
from webapp.ledger.withdraws import cancellations_of, find_withdraw


def view_of(books, as_of=None):
    now = today(books.connection)
    return MemberAsOf(books.member, day(as_of) or now, now)


def withdraw(books, entry, as_of=None):
    return find_withdraw(books.connection, view_of(books, as_of), entry.id)


def grant(books, grant_id):
    return find_grant(books.connection, view_of(books), grant_id)


def test_a_spend_whose_cancellation_was_undone_can_be_cancelled_again(books):
    books.on("2025-01-10").grant(100, "2025-12-31")
    spend = books.spend(80)
    cancellation = books.on("2025-01-11").cancel(spend)
    undo = books.on("2025-01-12").undo(cancellation)
    again = books.on("2025-01-13").cancel(spend, 30)

    days = ("2025-01-10", "2025-01-11", "2025-01-12", "2025-01-13")
    assert [withdraw(books, spend, as_of).cancellable for as_of in days] == [80, 0, 80, 50]
    assert withdraw(books, undo).undoes_id == cancellation.id
    listed = cancellations_of(books.connection, view_of(books), spend.id)
    assert [(one.id, one.undone_by) for one in listed] == [
        (cancellation.id, undo.id),
        (again.id, None),
    ]


def test_an_entry_stands_again_once_its_undo_is_undone(books):
    given = books.on("2025-01-10").grant(100, "2025-12-31")
    first = latest = books.undo(given)
    for expected in ("valid", "undone", "valid"):
        latest = books.undo(latest)
        found = grant(books, given.id)
        assert (found.status, found.undone_by) == (expected, first.id)
        assert found.is_undone == (expected == "undone")


def test_each_move_has_its_own_outcome_and_a_move_back_counts_against_it(books):
    given = books.on("2025-01-10").grant(100, "2025-01-31")
    books.spend(30)
    restored = books.on("2025-02-10").restore(given, "2025-06-30")
    assert grant(books, given.id).outcomes == {"spent": 30, "restored": 70}

    books.spend(20)
    undo = books.undo(restored)
    assert withdraw(books, undo).points == 50
    assert grant(books, given.id).outcomes == {"spent": 30, "restored": 20, "expired": 50}
    assert grant(books, restored.new_grant_id).outcomes == {"spent": 20, "moved back": 50}

    books.undo(undo)
    assert grant(books, given.id).outcomes == {"spent": 30, "restored": 70}
    assert grant(books, restored.new_grant_id).left == 50


def test_links_are_followed_to_the_other_member_of_a_merge(books):
    survivor = books.of("M2")
    survivor.on("2025-01-10").grant(5, "2025-12-31")
    spent, whole = books.grant(100, "2025-06-30"), books.grant(40, "2025-07-31")
    books.spend(60)
    merge = books.merge(survivor)
    survivor.revoke(spent, 90)
    undo = survivor.undo(whole)

    found = grant(books, spent.id)
    assert (found.shortfall, found.outcomes) == (50, {"spent": 60, "transferred": 40})
    assert revocable(books.connection, view_of(books), found) == 10
    assert grant(books, whole.id).undone_by == undo.id
    assert withdraw(books, merge).other_member == "M2"
