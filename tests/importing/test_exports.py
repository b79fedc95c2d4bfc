"""Made-up rows under the kinds of header that other systems export, each with its right total."""

import shlex
from pathlib import Path

import pytest

from webapp.database.connection import fetch_value

EXPORTS = Path(__file__).with_name("exports")


@pytest.fixture
def run(pointbook, books, monkeypatch):
    monkeypatch.chdir(EXPORTS)
    books.on("2026-12-20")
    return lambda command: pointbook("import", *shlex.split(command))


def outstanding(books):
    query = "SELECT coalesce(sum(ledger.balance(user_id)), 0) FROM ledger.member"
    return fetch_value(books.connection, query)


@pytest.mark.parametrize(
    ("commands", "points"),
    [
        ("running-balance.csv", 120),
        ("partial-lots.csv", 600),
        ("remaining-column.csv", 120),
        ("join-date.csv", 1750),
        ("two-columns-1.csv", 300),
        ("two-columns-2.csv", 170),
        ("two-columns-2.csv --column member=Card", 170),
        ("both-on-one-row.csv", 410),
        ("event-names.csv", 180),
        ("event-names.csv --column points=creds", 180),
        ("order-zero.csv", 200),
        ("utc-titles.csv", 300),
        ("other-date-title.csv", 100),
        ("expired-row.csv", 0),
        ("zero-balance.csv", 1200),
        ("other-type-words.csv", 400),
        ("action-names.csv", 220),
        ("total-row.csv", 800),
        ("odd-sign.csv --skip-invalid", 25),
        ("order-lines.csv", 60),
        ("fractions.csv --scale 100", 1475),
        ("row-ids-1.csv; row-ids-2.csv", 650),
        ("overlap-1.csv; overlap-2.csv", 640),
        ("overlap-1.csv overlap-2.csv", 640),
        ("balance-list-1.csv; balance-list-2.csv --balances set", 1800),
        ("balance-list-1.csv balance-list-2.csv --balances set", 1800),
        ("two-point-types.csv --only 'Points Type (slug)=credits'", 1500),
    ],
)
def test_an_export_comes_to_its_right_total(run, books, commands, points):
    for command in commands.split(";"):
        result = run(command)
        assert result.exit_code == 0, result.stderr
    assert (outstanding(books), books.violations()) == (points, {})


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("two-point-types.csv", '"Points Type (slug)" may hold several kinds of points'),
        ("negative-refund.csv", 'line 5, column points, value "-30"'),
        ("odd-sign.csv", 'line 6, column points, value "20": This spend is positive'),
        ("fractions.csv", "pointbook import fractions.csv --scale 100"),
        ("balance-list-1.csv balance-list-2.csv", "balance-list-2.csv --balances set"),
        ("two-columns-1.csv --expect-total 500", "does not agree with the expected total of 500"),
    ],
)
def test_an_export_that_cannot_be_settled_writes_nothing_and_says_why(run, books, command, named):
    result = run(command)
    assert (result.exit_code, named in result.stderr) == (1, True), result.stderr
    assert books.row_counts()["member"] == 0


def test_a_newer_list_of_balances_asks_whether_to_add_or_set(run, books):
    run("balance-list-1.csv")
    asked = run("balance-list-2.csv")
    assert "bob@example.com holds 450, and the file has 500" in asked.stderr
    assert (asked.exit_code, outstanding(books)) == (1, 1750)
    run("balance-list-2.csv --balances add")
    assert outstanding(books) == 3550


def test_naming_one_of_two_columns_as_the_points_does_not_drop_the_other(run, books):
    run("two-columns-1.csv --column points=credit_points")
    assert outstanding(books) == 300
