"""A file's own balances and totals, and the old system's total, check the result."""

import pytest

from webapp.importing.outcome import Difference

STATEMENT = "member,points,balance,date\nM1,100,100,2025-01-01\nM1,-30,70,2025-02-01\n"


def test_a_running_balance_that_agrees_is_counted_as_checked(load):
    result = load(STATEMENT + "M2,5,5,2025-01-01\n").result
    assert (result.checked, result.differences, result.outstanding) == (2, [], 75)


def test_members_who_differ_are_listed_and_stop_the_import_until_accepted(load, books):
    missing_opening = STATEMENT + "M2,5,905,2025-01-01\n"
    outcome = load(missing_opening)
    assert outcome.result.differences == [Difference("M2", 905, 5, "unexplained")]
    assert (outcome.refused, books.row_counts()["member"]) == (True, 0)
    assert load(missing_opening, accept_differences=True).imported == 3


def test_a_running_balance_counts_what_the_ledger_had_before_and_not_what_came_after(load, books):
    load(STATEMENT)
    books.grant(1000)
    result = load("member,points,balance,date\nM1,10,80,2025-03-01\n").result
    assert (result.checked, result.differences, books.balance()) == (1, [], 1080)


def test_a_balance_that_moves_on_a_row_of_no_points_is_not_overlooked(load):
    outcome = load(STATEMENT + "M1,0,20,2025-03-01\n")
    assert outcome.result.differences == [Difference("M1", 20, 70, "unexplained")]


def test_points_that_expired_here_are_listed_and_stop_nothing(load):
    outcome = load("member,points,balance,date\nM1,100,100,2020-01-01\nM1,5,105,2025-01-01\n")
    assert (outcome.imported, outcome.result.expired_by_default) == (2, 100)
    assert outcome.result.differences == [Difference("M1", 105, 5, "expired")]


def test_what_remains_of_the_grants_checks_a_history_that_has_its_spends(load):
    history = "member,type,points,remaining\nM1,earn,100,{}\nM1,earn,50,50\nM1,redeem,30,\n"
    assert load(history.format(40)).result.differences == [Difference("M1", 90, 120, "unexplained")]
    assert load(history.format(70)).imported == 3


def test_an_undated_file_is_posted_in_the_order_that_its_balance_runs(load, books):
    assert load("member,points,balance\nM1,-30,75\nM1,5,105\nM1,100,100\n").imported == 3
    assert books.balance() == 75


@pytest.mark.parametrize(
    "rows",
    [
        "A,5\nB,7\nGrand Total,12",
        "Total,12\nA,5\nB,7",
        "A,5\nB,7\n,12",
        "A,2\nA,3\nA Total,5\nB,7\nB Total,7\nTOTAL,12",
        "A,5\n小計,5\nB,7\n小計,7\n合計,12",
        "A,15\nA,-10\nB,7\nSumme,12",
        "A,5\nTotal Fitness,7",
    ],
)
def test_totals_and_subtotals_are_no_members(load, rows):
    outcome = load(f"Customer,Points\n{rows}\n")
    assert (outcome.result.outstanding, outcome.result.new_members) == (12, 2)
    assert (outcome.refused, outcome.result.differences) == (False, [])


def test_a_members_subtotal_and_the_net_of_unsigned_rows_are_totals_too(load):
    rows = "M1,earn,50\nM1,redeem,20\nM1,Subtotal,30\nM2,earn,1\nTotal earned,,51\n"
    outcome = load(f"member,type,points\n{rows}")
    assert (outcome.imported, outcome.skips) == (3, {"a line of totals": 2})


def test_a_total_that_the_rows_do_not_reach_stops_the_import(load):
    outcome = load("Customer,Points\nA,5\nB,7\nTotal,19\n")
    subject = 'file1, the total of "Points" on line 4'
    assert outcome.result.differences == [Difference(subject, 19, 12, "unexplained")]
    assert outcome.refused


@pytest.mark.parametrize(("expected", "imported"), [(70, 2), (79, 2), (100, 0)])
def test_the_expected_total_is_the_ledgers_or_that_of_the_files_members(
    load, books, expected, imported
):
    books.of("M9").grant(9)
    assert load(STATEMENT, expect_total=expected, accept_differences=True).imported == imported


def test_a_subtotal_with_no_label_is_known_by_its_sum_and_its_missing_date(load):
    rows = "A,2025-03-13,100\nA,2025-05-14,50\nA,,150\nB,2025-05-14,70\nB,,70\nAverage,,73\n"
    assert load(f"Customer,Date,Points\n{rows}").result.outstanding == 220


def test_a_balance_brought_forward_opens_a_history_and_then_only_checks_it(load, books):
    header = "member,description,points,date\n"
    load(
        header + "M1,Opening balance,100,2025-01-01\nM1,Order,50,2025-01-05\n"
        "M1,Closing balance,150,2025-01-31\n"
    )
    load(header + "M1,Opening balance,150,2025-02-01\nM1,Order,20,2025-02-05\n")
    assert books.balance() == 170
    wrong = load(header + "M1,Order,5,2025-03-05\nM1,Closing balance,900,2025-03-31\n")
    assert wrong.result.differences == [Difference("M1", 900, 175, "unexplained")]
