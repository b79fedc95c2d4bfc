"""A row that says that points expired takes them once, whether or not a grant's date does too."""

from datetime import date, timedelta
from random import Random

import pytest

HEADER = "member,type,points,date,expires_on\n"


def test_with_no_expiry_dates_the_grants_end_on_the_rows_day_as_breakage(load, books):
    load(
        HEADER + "M1,earn,500,2025-01-10,\nM1,earn,300,2025-01-20,\nM1,redeem,100,2025-02-01,\n"
        "M1,expired,450,2025-03-15,\n"
    )
    assert books.buckets() == {"2026-01-31": 250}
    report = books.report("2025-01-01", "2025-03-15")
    assert [report[name] for name in ("granted", "spent", "expired", "revoked")] == [
        800,
        100,
        450,
        0,
    ]
    assert (books.balance("2025-03-14"), books.violations()) == (700, {})


@pytest.mark.parametrize("logged_on", ["2025-03-31", "2025-04-01", "2025-04-20", ""])
def test_points_that_a_grants_date_has_ended_are_not_taken_again(load, books, logged_on):
    outcome = load(
        HEADER + "M1,earn,100,2025-01-10,2025-03-31\nM1,earn,50,2025-01-11,2030-01-01\n"
        f"M1,expired,100,{logged_on},\n"
    )
    assert (books.balance(), outcome.totals.points["expire"]) == (50, 0)


def test_in_a_feed_what_no_date_accounts_for_is_revoked_once(load, books):
    load(HEADER + "M1,earn,100,2025-01-10,2025-02-28\nM1,earn,50,2025-01-11,2030-01-01\n")
    first = "M1,expired,100,2025-03-01 02:00:07,\n"
    load(HEADER + first)
    outcome = load(HEADER + first + "M1,expired,20,2025-04-01 02:00:07,\n")
    assert (outcome.duplicates, outcome.totals.points["expire"]) == (1, 20)
    assert (books.balance(), books.violations()) == (30, {})


def test_an_expiry_of_more_than_is_held_is_rejected(load):
    [problem] = load(HEADER + "M1,earn,10,2025-01-10,\nM1,expired,25,2025-02-01,\n").problems
    assert problem.cause == "Not enough points: 25 to take, and 10 available on 1 Feb 2025."


def test_a_grant_that_is_marked_expired_and_has_an_expiry_row_goes_once(load, books):
    load(
        "member,type,points,date,status\nM1,earn,100,2025-01-10,expired\n"
        "M1,earn,50,2025-01-11,active\nM1,expire,100,2025-03-01,active\n"
    )
    assert books.balance() == 50


def test_a_grant_that_is_marked_expired_needs_its_date_if_spends_follow(load):
    outcome = load(
        "member,type,points,date,expired\nM1,earn,100,2025-01-10,1\n"
        "M1,earn,50,2025-01-11,0\nM1,redeem,30,2025-03-01,0\n"
    )
    assert [(p.line, "Give the day" in p.cause) for p in outcome.problems] == [(2, True)]


@pytest.mark.parametrize("seed", range(3))
def test_any_history_with_expiry_rows_has_its_own_balance_on_every_day(load, books, seed):
    random, lines, closing, held, expired = Random(seed), [], {}, 0, 0
    for step in range(80):
        day = date(2025, 1, 1) + timedelta(step // 2)
        kind = random.choice(["earn", "earn", "redeem", "expired"]) if held else "earn"
        points = random.randint(1, 99 if kind == "earn" else held)
        held += points if kind == "earn" else -points
        expired += points * (kind == "expired")
        lines.append(f"M1,{kind},{points},{day},\n")
        closing[day] = held
    assert load(HEADER + "".join(lines)).rejected == 0
    assert {day: books.balance(day) for day in closing} == closing
    assert books.report("2025-01-01", "2025-05-31")["expired"] == expired
    assert books.violations() == {}
