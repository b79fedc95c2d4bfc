"""Statements of ledgers with every kind of correction."""

from datetime import date, timedelta

import pytest

from tests.helpers.mistakes import FIRST_DAY, MEMBERS, post_at_random, tell_story
from webapp.ledger.grants import grants_page
from webapp.ledger.history import history_page
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.members import get_member
from webapp.reports.periods import Period
from webapp.support.statements.statement import all_lines, statement_for


def statement(books, member, first, last):
    found = statement_for(
        books.connection, get_member(books.connection, member), Period(first, last)
    )
    return found, list(all_lines(books.connection, found))


def test_each_correction_is_told_in_a_sentence(books):
    tell_story(books)
    found, lines = statement(books, "M1", date(2025, 2, 1), date(2025, 3, 31))
    assert [(line.points, line.sentence) for line in lines] == [
        (
            70,
            "70 restored on 3 Feb after expiring from the grant of 10 Jan,"
            " now valid until the end of 30 Jun.",
        ),
        (
            -70,
            "The expiry date of 70 points was changed back on 4 Feb, to 31 Jan,"
            " so 70 expired at once.",
        ),
        (
            70,
            "The expiry date of 70 points was changed back on 5 Feb, to 30 Jun,"
            " so 70 can be spent again.",
        ),
        (30, "30 returned on 10 Feb for order 1042: all to the grant of 10 Jan."),
        (-30, "30 of those expired at once on 10 Feb, as their date had passed."),
        (30, "30 given on 10 Feb in place of those, valid until the end of 11 May."),
        (
            0,
            "30 spent again on 11 Feb, as the refund of 10 Feb was reversed;"
            " 30 of them had already expired.",
        ),
        (-30, "30 taken back on 11 Feb from the grant of 10 Feb."),
        (-90, "90 spent on order 1043 on 20 Feb: 70 from the grant of 3 Feb, 20 from 11 Jan."),
        (
            -180,
            "180 taken back on 21 Feb from the grant of 11 Jan; another 20 had already been spent.",
        ),
        (
            180,
            "180 given back on 3 Mar to the grant of 11 Jan;"
            " the 20 that had been spent are no longer asked back.",
        ),
        (40, "40 given as goodwill on 4 Mar, valid until the end of 31 Aug."),
        (
            0,
            "No change to the balance on 5 Mar: 220 from 2 grants extended,"
            " now valid until the end of 31 Dec.",
        ),
        (0, "The expiry date of 220 points was changed back on 5 Mar, to what it was before."),
        (
            0,
            "No change to the balance on 6 Mar: 40 from the grant of 4 Mar given an earlier date,"
            " now valid until the end of 31 Jul.",
        ),
        (0, "Spending was paused on 7 Mar."),
        (0, "Spending was allowed again on 8 Mar."),
    ]
    assert found.closing_sentence.endswith(
        ": 200 + 70 granted − 90 spent + 30 returned − 210 taken back + 180 given back"
        " − 100 expired + 140 restored = 220."
    )


def test_a_merge_is_told_without_naming_the_other_account(books):
    tell_story(books)
    found, lines = statement(books, "M2", date(2025, 4, 1), date(2025, 5, 1))
    assert [line.sentence for line in lines] == [
        "This account was joined with another on 1 Apr, and 220 moved in.",
        "After a change of expiry date on 2 Apr, 180 from a joined account became valid until"
        " the end of 30 Nov.",
        "After a refund on 3 Apr, 10 moved in from a joined account.",
        "40 taken back on 4 Apr from the grant of 4 Mar.",
        "This account was separated from another on 1 May, and 190 moved out.",
    ]
    assert found.totals == {"taken back": -40, "moved out": -190, "moved in": 230}


@pytest.mark.parametrize("seed", range(2))
def test_every_statement_history_and_grant_adds_up_to_the_balance(books, seed):
    today = post_at_random(books, seed, steps=150)
    middle = FIRST_DAY + (today - FIRST_DAY) / 2
    for member in MEMBERS:
        for first, last in ((FIRST_DAY, middle), (middle + timedelta(1), today)):
            found, lines = statement(books, member, first, last)
            balance = found.opening
            for line in lines:
                balance += line.points
                assert line.balance == balance >= 0
                assert "mistake" not in line.sentence
            assert found.opening + sum(found.totals.values()) == balance == found.closing.points
            assert found.line_count == len(lines)

            view = MemberAsOf(member, last, today)
            grants = grants_page(books.connection, view, 1, 1000).items
            assert sum(grant.left for grant in grants) == balance
            assert all(points > 0 for grant in grants for points in grant.outcomes.values())

        for line in history_page(books.connection, view, 1, 1000).items:
            assert bool(line.related) == bool(line.related_id)
            assert line.undoes or not line.undoes_id
            assert bool(line.cause) == (line.kind == "transfer")
        lowest = "SELECT min(balance) FROM ledger.history(%(member)s, %(as_of)s, %(today)s)"
        assert books.connection.execute(lowest, view.params()).fetchone()[0] >= 0
