"""Phone numbers: which are valid, which are the same, and where a text mentions one."""

import pytest

from webapp.ledger.details import edit_details
from webapp.ledger.duplicates import likely_duplicates
from webapp.ledger.members import Member
from webapp.ledger.mentions import may_mention, redact_details
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import parse_phone

# The ways to write one number. No two groups are the same number.
NUMBERS = [
    ["+81 90-1234-5678", "09012345678", "０９０ー１２３４ー５６７８", "0081 90 1234 5678"],
    ["080-1234-5678", "+81 (0)80 1234 5678", "818012345678"],
    ["03-1234-5678", "+81 3 1234 5678"],
    ["+1 (415) 555-2671", "415.555.2671", "1-415-555-2671"],
    ["+44 20 7946 0958", "020 7946 0958", "(020) 7946 0958"],
    ["+354 551 2345", "551 2345"],
    ["+39 02 7654321", "02 7654321"],
    ["+49 30 9988776"],
    ["+43 30 9988776"],
]


def test_every_way_to_write_a_number_finds_the_others_and_no_other_number(books, connection):
    for typed in (typed for group in NUMBERS for typed in group):
        books.of(typed).grant(1)
        edit_details(connection, typed, None, None, "test", phone=parse_phone(typed))
    for group in NUMBERS:
        for typed in group:
            found = likely_duplicates(connection, Member(typed, None, None, phone=typed), 10)
            assert {other.phone for other in found} == {*group} - {typed}


def test_blank_details_and_placeholders_are_nobodys_duplicate(books, connection):
    for member in ("M1", "M2"):
        books.of(member).grant(1)
        edit_details(connection, member, None, "", "test", phone="000-0000")
    assert likely_duplicates(connection, Member("M1", None, "", phone="000-0000"), 10) == []


@pytest.mark.parametrize("group", NUMBERS)
def test_erasure_finds_a_number_however_it_is_written(group):
    for on_file in group:
        member = Member("M1", None, None, phone=on_file)
        for typed in group:
            text = f"Order 1042 {typed}, 500 points"
            assert may_mention(member, text)
            assert redact_details(member, text) == "Order 1042 [erased], 500 points"
        other = "Order 1042, 090-1234-5679, 9012345678901"
        assert (may_mention(member, other), redact_details(member, other)) == (False, other)


@pytest.mark.parametrize(
    "typed",
    [
        "1234",
        "1" * 18,
        "call me",
        "555 2671 x12",
        "1+2345678",
        "090\n12345",
        "090\x0012345",
        "1" + " " * 9999 + "2345",
    ],
)
def test_what_is_not_one_number_is_refused(typed):
    with pytest.raises(RefusalError, match="is not a phone number"):
        parse_phone(typed)


def test_the_invisible_marks_of_a_copied_number_are_dropped():
    assert parse_phone("\u202a+81 90-1234-5678\u202c") == "+81 90-1234-5678"
