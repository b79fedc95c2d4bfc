"""The money cases with known answers, from an import file to a closed month."""

import json
from decimal import Decimal

import pytest


@pytest.fixture
def run(pointbook):
    def succeed(command):
        result = pointbook(*command.split())
        assert result.exit_code == 0, result.stderr
        return result

    return succeed


@pytest.fixture
def load(run, tmp_path):
    def import_rows(*rows):
        path = tmp_path / "history.csv"
        path.write_text("\n".join(["member,type,points,date,expires_on", *rows]))
        run(f"import {path}")

    return import_rows


@pytest.fixture
def money(run):
    def of_year(year):
        command = f"report --from {year}-01-01 --to {year}-12-31 --json"
        return json.loads(run(command).stdout)["money"]

    return of_year


def test_ifrs_15_example_52_catches_up_when_the_estimate_changes(run, load, money):
    load(
        "M,grant,10000,2021-01-05,2030-12-31",
        "M,spend,4500,2021-06-01,",
        "M,spend,4000,2022-06-01,",
    )
    run("valuation set --from 2021-01-01 --point-value 0.8676 --expected-redemption 0.95")
    run("close 2021-12")
    run("valuation set --from 2022-12-31 --expected-redemption 97%")
    assert [(money(year)["revenue"], money(year)["closing"]) for year in (2021, 2022)] == [
        ("4109.68", "4566.32"),
        ("3493.00", "1073.32"),
    ]
    # 8,676 × 8,500 × (1/9,700 − 1/9,500)
    assert money(2022)["catch_up"] == "-160.06"


@pytest.mark.parametrize(
    ("option", "revenues"),
    [("--at-expiry", [10800, 13500, 5700]), ("--expected-redemption 0.9", [12000, 15000, 3000])],
)
def test_both_methods_recognise_the_same_total_at_different_times(
    run, load, money, option, revenues
):
    load(
        "M,grant,30000,2021-01-05,2023-06-30",
        "M,spend,10800,2021-06-01,",
        "M,spend,13500,2022-06-01,",
    )
    run("valuation set --from 2021-01-01 --point-value 1")
    run(f"valuation set --from 2021-01-01 {option}")
    run("close 2023-12")
    assert [Decimal(money(year)["revenue"]) for year in (2021, 2022, 2023)] == revenues
    assert money(2023)["closing"] == "0.00"


def test_a_report_without_a_valuation_says_how_to_set_one(run, load, money):
    load("M,grant,10,2021-01-05,")
    assert money(2021) is None
    assert "pointbook valuation set" in run("report --from 2021-01-01 --to 2021-12-31").stderr


def test_close_prints_each_months_digest_and_can_be_repeated(run, load):
    load("M,grant,10,2021-01-05,")
    result = run("close 2021-02")
    assert [(line[:7], len(line)) for line in result.stdout.splitlines()] == [
        ("2021-01", 73),
        ("2021-02", 73),
    ]
    assert "have no value in money" in result.stderr
    assert "already closed" in run("close 2021-01").stderr


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("close 9999-12", 1, "Dec 9999 is not over"),
        ("close 2021-13", 2, "not a month"),
        ("close 2021-01-31", 2, "not a month"),
        ("valuation set --from 2021-01-01", 2, "Give a point value"),
        ("valuation set --from 2021-01-01 --expected-redemption 1.01", 2, "at most 100%"),
        ("valuation set --from 2021-01-01 --expected-redemption 1 --at-expiry", 2, "Choose one"),
        ("valuation set --from 2021-01-01 --point-value NaN", 2, "not 'NaN'"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(pointbook, run, command, code, message):
    result = pointbook(*command.split())
    assert (result.exit_code, message in result.stderr) == (code, True)
    assert "no valuations yet" in run("valuation list").stderr
