"""Imports follow merges and freezes."""

import pytest

from webapp.ledger import operations

SLIP = {"actor": "test", "reason": "Same person"}
HEADER = "member,type,points,date,reference,reverses\n"


@pytest.fixture
def merge(books):
    def merge(member, into):
        return operations.merge(books.connection, member, into, **SLIP)

    return merge


def test_a_merged_ids_rows_go_to_the_survivor_and_find_the_references_of_both(load, merge, books):
    old, new = books.of("X"), books.of("Y")
    old.grant(100), old.spend(60, reference="s1"), new.grant(50), new.name("Yuki")
    books.of("W").grant(1)
    merge("X", "W"), merge("W", "Y")
    rows = "".join(f"X,grant,1,,g{number},,Old\n" for number in range(10))
    rows += "Y,spend,60,,s1,,\nY,cancel,,,c1,s1,\n"
    outcome = load(HEADER.replace("\n", ",name\n") + rows)
    assert (outcome.imported, outcome.duplicates, outcome.result.new_members) == (11, 1, 0)
    assert (outcome.result.held_by_its_members, new.balance()) == (161, 161)
    names = books.connection.execute("SELECT name FROM ledger.member WHERE user_id = 'Y'")
    assert (names.fetchall(), books.violations()) == ([("Yuki",)], {})


def test_an_overlapping_feed_doubles_nothing_across_a_merge_and_its_undo(load, merge, books):
    first = "X,grant,10,2025-05-01 10:01,,\nY,grant,5,2025-05-01 10:02,,\n"
    load(HEADER + first)
    merged = merge("X", "Y")
    books.on("2025-06-03")
    second = first + "X,grant,20,2025-06-02 10:01,,\n"
    assert load(HEADER + second).imported == 1
    assert load(HEADER + second.replace("X", "Y")).imported == 0
    assert books.of("Y").balance() == 35

    operations.undo(books.connection, "X", merged.id, **SLIP)
    books.on("2025-06-05")
    assert load(HEADER + second + "X,grant,1,2025-06-04 10:01,,\n").imported == 1
    assert books.of("X").balance() + books.of("Y").balance() == 36


def test_an_address_that_both_ids_have_names_the_survivor(load, merge, books):
    for member in "XY":
        books.of(member).grant(1), books.of(member).name(None, "same@example.com")
    merge("X", "Y")
    assert load("email,type,points\nsame@example.com,grant,5\n").imported == 1
    assert books.of("Y").balance() == 7


def test_a_merged_ids_balance_alone_never_sets_the_survivors(load, merge, books):
    books.of("X").grant(10), books.of("Y").grant(500)
    merge("X", "Y")
    alone = load("member,balance\nX,20\n", choices={"balances": "set"})
    assert 'merged into "Y"' in alone.problems[0].cause
    load("member,balance\nX,20\nY,500\n", choices={"balances": "set"})
    assert books.of("Y").balance() == 520


def test_a_frozen_members_spend_is_rejected_and_their_grants_post(load, books):
    books.grant(100)
    operations.freeze(books.connection, "M1", **SLIP)
    outcome = load(HEADER + "M1,grant,1,,,\n" * 9 + "M1,spend,5,,,\n", skip_invalid=True)
    [problem] = outcome.problems
    assert (problem.line, problem.column, books.balance()) == (11, "member", 109)
    assert "frozen" in problem.cause
