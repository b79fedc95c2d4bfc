"""The definitions of the kinds agree with each other, and one row in them defines a new kind."""

from datetime import date

import psycopg
import pytest

from webapp import resources
from webapp.database.connection import fetch_value
from webapp.ledger.kinds import DEPOSIT_KINDS, KINDS, WITHDRAW_KINDS
from webapp.support.corrections.kinds import Kind


def values_of(connection, enum):
    return fetch_value(connection, f"SELECT enum_range(NULL::{enum})::text[]")


def test_python_and_sql_define_the_same_kinds(connection):
    in_python = [
        (table, kind.name, kind.sign, kind.report_line.value)
        for kind in KINDS.values()
        for table in kind.tables
    ]
    assert sorted(connection.execute("SELECT * FROM ledger.entry_kinds()")) == sorted(in_python)


def test_every_value_of_the_enums_is_defined(connection):
    assert set(values_of(connection, "ledger.deposit_kind")) == set(DEPOSIT_KINDS)
    assert set(values_of(connection, "ledger.withdraw_kind")) == set(WITHDRAW_KINDS)
    corrections = {kind.value for kind in Kind if kind.definition}
    assert set(values_of(connection, "office.correction_kind")) == corrections


def test_sql_has_a_case_for_the_line_of_every_kind(connection):
    query = "SELECT ledger.is_defined(%(kind)s::{0}), ledger.report_line(%(kind)s::{0})::text"
    for kind in KINDS.values():
        for table in kind.tables:
            found = connection.execute(query.format(f"ledger.{table}_kind"), {"kind": kind.name})
            line = (
                None if kind.report_line in ("moved", "transferred", "status") else kind.report_line
            )
            assert found.fetchall() == [(True, line)]


def test_an_amount_has_the_sign_of_its_kind(connection):
    query = """
        SELECT kind::text, array_agg(amount ORDER BY amount)
        FROM unnest(enum_range(NULL::ledger.withdraw_kind)) kind, generate_series(-1, 1) amount
        WHERE ledger.amount_fits_kind(amount, kind) GROUP BY 1
    """
    signs = {name: [KINDS[name].sign] for name in WITHDRAW_KINDS}
    may_be_zero = {"revocation": [0, 1], "reinstatement": [-1, 0]}
    assert dict(connection.execute(query).fetchall()) == signs | may_be_zero


def define_withdraw(connection, kind, sign, line):
    """As a migration does it: the enum's value and the functions, in one transaction."""
    script = (resources.SQL / "functions/reads/kinds.sql").read_text("utf-8")
    row = f"('withdraw', '{kind}', {sign}, '{line}')"
    with connection.transaction():
        connection.execute(f"ALTER TYPE ledger.withdraw_kind ADD VALUE '{kind}'")
        connection.execute(script.replace("    VALUES\n", f"    VALUES {row},\n"))


@pytest.mark.single_server("It replaces functions without the migration runner.")
class TestANewKind:
    def test_it_can_count_negatively_on_its_line(self, books):
        grant = books.on("2025-01-10").grant(100, "2025-12-31")
        books.revoke(grant, 30)
        define_withdraw(books.connection, "credit", -1, "revoked")
        books.connection.execute(
            """
            WITH posted AS (
                INSERT INTO ledger.withdraw (
                    user_id, kind, amount, deposit_id, created_at, business_date, actor
                ) VALUES ('M1', 'credit', -30, %s, '2025-02-10 12:00Z', '2025-02-10', 'test')
                RETURNING *
            )
            INSERT INTO ledger.deposit_withdraw
            SELECT id, deposit_id, amount, '2025-12-31', business_date, user_id FROM posted
            """,
            [grant.id],
        )
        books.on("2025-03-01").connection.execute("SELECT ledger.rebuild_caches('M1')")

        february = books.report("2025-02-01", "2025-02-28")
        assert (february["revoked"], february["closing"], february["difference"]) == (-30, 100, 0)
        listed = "SELECT points FROM ledger.entries_withdrawn(0, 99, %s, %s, 'credit')"
        for category in (None, "earned"):
            assert fetch_value(books.connection, listed, [[date(2025, 2, 10)], category]) == -30
        assert books.violations() == {}

    def test_it_has_to_name_its_grant_unless_it_counts_as_spent(self, books):
        books.on("2025-01-10").grant(100)
        spend = books.spend(30)
        define_withdraw(books.connection, "debit", 1, "revoked")
        books.tamper("UPDATE ledger.withdraw SET kind = 'debit'")
        [[violation]] = books.violations().values()
        assert violation.problem == f"Debit #{spend.id} does not name its grant."

    def test_it_cannot_be_stored_with_the_wrong_sign(self, books):
        books.grant(100)
        books.spend(30)
        define_withdraw(books.connection, "credit", -1, "revoked")
        with pytest.raises(psycopg.errors.CheckViolation, match="withdraw_amount_fits_kind"):
            books.tamper("UPDATE ledger.withdraw SET kind = 'credit'")
