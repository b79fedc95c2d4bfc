"""A ledger that was filled at any earlier migration comes through the later ones whole."""

import pytest

from tests.helpers import filled
from tests.helpers.books import Books
from tests.helpers.cli import command_runner
from webapp import resources
from webapp.database.connection import connect

MIGRATIONS = sorted(path.stem for path in resources.SQL.glob("migrations/*.sql"))


@pytest.fixture(scope="module")
def source(postgres):
    with postgres.database() as name:
        filled.fill_as_released(url := postgres.url_of(name))
        today = filled.today_in(url)
        yield url, today, filled.reports_of(url, today)


def without_money(reports):
    return [{name: value for name, value in one.items() if name != "money"} for one in reports]


@pytest.mark.parametrize("last", MIGRATIONS[:-1])
def test_a_filled_ledger_is_upgraded_with_its_rows_and_reports(
    source, empty_database_url, tmp_path, last
):
    source_url, today, expected = source
    url, applied = empty_database_url, MIGRATIONS.index(last) + 1
    filled.copy_as_it_was(source_url, url, applied, tmp_path)
    before = filled.rows_of(url, but=("office.migration", "office.functions_applied"))
    assert before["ledger.deposit_withdraw"]

    result = command_runner(url)("db", "migrate")
    assert result.stderr == f"Applied {', '.join(MIGRATIONS[applied:])}, functions.\n"

    after = filled.rows_of(url)
    assert {table: len(after[table]) for table in before} == {
        table: len(rows) for table, rows in before.items()
    }
    reports = filled.reports_of(url, today)
    if "ledger.valuation" in before:
        assert reports == expected
    assert without_money(reports) == without_money(expected)
    with connect(url) as connection:
        books = Books(connection, "Ünï")
        assert (books.spend(2).balance, books.violations()) == (3, {})
