"""A list of what members hold, imported into a ledger where they may hold points already."""

import pytest

from webapp.importing.choices import ChoiceNeededError

SET = {"balances": "set"}


def test_setting_posts_only_the_differences(load, books):
    for member in ("up", "down", "same", "zero", "absent"):
        books.of(member).grant(60, "2025-12-31")
        books.of(member).grant(40, "2026-12-31")
    outcome = load("member,balance\nup,130\ndown,30\nsame,100\nzero,0\nnew,5\n", choices=SET)
    assert outcome.totals.points == {"grant": 35, "revoke": 170}
    assert books.of("down").buckets() == {"2026-12-31": 30}
    balances = [books.of(member).balance() for member in ("up", "same", "zero", "absent", "new")]
    assert (balances, books.violations()) == ([130, 100, 0, 100, 5], {})


def test_setting_from_grants_matches_each_expiry_date(load, books):
    header = "id,member,amount,used,expires_on\n"
    load(header + "1,M1,100,10,2030-01-01\n2,M1,50,0,2031-01-01\n")
    later = header + "1,M1,100,100,2030-01-01\n2,M1,50,20,2031-01-01\n3,M1,9,0,2029-01-01\n"
    with pytest.raises(ChoiceNeededError, match="add to their points, or set them"):
        load(later)
    load(later, choices=SET)
    assert books.buckets() == {"2029-01-01": 9, "2031-01-01": 30}


def test_a_list_beside_a_history_sets_what_that_left(load, books):
    with pytest.raises(ChoiceNeededError, match="file1: It lists balances"):
        load("member,balance\nM1,65\n", "member,points\nM1,100\nM1,-30\n")
    load("member,balance\nM1,65\n", "member,points\nM1,100\nM1,-30\n", choices=SET)
    assert books.balance() == 65


def test_a_member_with_a_rejected_row_is_not_set_from_the_others(load, books):
    books.grant(100)
    lots = "member,remaining,expires_on\nM1,60,2030-01-01\nM1,40,someday\n"
    assert load(lots, choices=SET, skip_invalid=True).rejected == 2
    assert books.balance() == 100


def test_rejected_balances_are_still_balances_once_mended(load, books, tmp_path):
    books.grant(100)
    rejects = tmp_path / "rejects.csv"
    load("member,balance\nM1,lots\n", choices=SET, rejects_path=rejects)
    with pytest.raises(ChoiceNeededError, match="It lists balances"):
        load(rejects.read_text("utf-8-sig").replace(",lots,", ",70,"))


@pytest.mark.parametrize("rows", ["M1,1300\nM2,500", "M1,1400\nM2,0"])
def test_plain_points_that_resemble_the_balances_are_asked_about(load, rows):
    load("member,points\nM1,1300\nM2,450\n")
    with pytest.raises(ChoiceNeededError, match="It may list balances"):
        load(f"member,points\n{rows}\n")


def test_several_balances_of_one_member_are_not_added_up_unasked(load):
    with pytest.raises(ChoiceNeededError, match="some members have several rows"):
        load("member,Points balance,date\nM1,100,2025-01-31\nM1,120,2025-02-28\n")


def test_a_list_by_address_is_known_by_its_sizes_when_every_figure_has_changed(load):
    load("email,points\na@example.com,1300\nb@example.com,450\n")
    with pytest.raises(ChoiceNeededError, match="It may list balances"):
        load("email,points\na@example.com,1350\nb@example.com,400\n")
    assert load("email,points\na@example.com,50\nb@example.com,20\n").imported == 2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Customer,Points,Tier\nA,100,Gold\nB,30,Gold", "A,120,Gold\nC,5,Gold"),
        ("Customer,Points\nA,100\nB,30\nTotal,130", "A,120\nB,40\nTotal,160"),
    ],
)
def test_a_newer_export_of_members_is_known_by_its_other_columns_or_its_total(load, first, second):
    load(first)
    with pytest.raises(ChoiceNeededError, match="It may list balances"):
        load(f"{first.splitlines()[0]}\n{second}")
