"""What the database refuses by itself, even to a superuser who goes round the functions."""

import re

import psycopg
import pytest

from tests.ledger.refusing import refused
from webapp import resources
from webapp.ledger import settings

TABLES = ("member", "deposit", "withdraw", "deposit_withdraw")
STAMP = {"cancelled_at": "now()", "cancelled_by": "'someone'", "cancel_reason": "'Because'"}
# Everything else is a fact, so a column added later must be guarded or listed here.
NOT_FACTS = {
    "member": {"balance", "next_expiry", "recounted_on", "last_entry_at", "last_withdraw_at"}
    | {"is_frozen", "merged_into", "relatives", "name", "email", "phone", "reading"},
    "deposit": {"remaining"},
    "withdraw": set(STAMP),
    "deposit_withdraw": set(),
}


@pytest.fixture
def refuses(unchanging_books):
    def check(statement, code="ledger_immutable", saying=None):
        with refused(unchanging_books, code, saying):
            unchanging_books.connection.execute(statement)

    return check


def column(books, query, *params):
    return [value for (value,) in books.connection.execute(query, params)]


@pytest.mark.parametrize("table", [*TABLES, "settings"])
def test_rows_can_be_neither_deleted_nor_truncated(refuses, table):
    refuses(f"DELETE FROM ledger.{table}", saying="DELETE is refused")
    refuses(f"TRUNCATE ledger.{table} CASCADE", saying="TRUNCATE is refused")


@pytest.mark.parametrize("table", TABLES)
def test_no_fact_can_be_edited(unchanging_books, refuses, table):
    query = (
        "SELECT column_name::text FROM information_schema.columns"
        " WHERE table_schema = 'ledger' AND table_name = %s"
    )
    facts = set(column(unchanging_books, query, table)) - NOT_FACTS[table]
    assert "user_id" in facts
    for fact in facts:
        refuses(f"UPDATE ledger.{table} SET {fact} = {fact}", saying="posted facts never change")


def test_an_upsert_or_a_merge_cannot_edit_or_delete_either(refuses):
    refuses(
        "INSERT INTO ledger.deposit SELECT * FROM ledger.deposit"
        " ON CONFLICT (user_id, expiration_date, id) DO UPDATE SET amount = 1000"
    )
    refuses(
        "MERGE INTO ledger.deposit_withdraw a USING ledger.member m ON m.user_id = a.user_id"
        " WHEN MATCHED THEN DELETE"
    )


@pytest.mark.parametrize(("field", "value"), STAMP.items())
def test_the_stamp_cannot_be_forged_changed_or_taken_off(refuses, field, value):
    cancelled, reversal, standing = 2, 3, 4
    for entry in (cancelled, reversal, standing):
        refuses(f"UPDATE ledger.withdraw SET {field} = {value} WHERE id = {entry}")
    refuses(f"UPDATE ledger.withdraw SET {field} = NULL WHERE id = {cancelled}")


@pytest.mark.parametrize(("points", "cause"), [(71, "over-draw"), (-31, "over-fill")])
def test_a_direct_allocation_cannot_over_draw_or_over_fill_a_grant(refuses, points, cause):
    refuses(
        f"""
        INSERT INTO ledger.withdraw (id, user_id, kind, amount, created_at, business_date, actor)
        VALUES (6, 'M1', 'spend', 71, now(), '2025-01-10', 'psql');
        INSERT INTO ledger.deposit_withdraw
            (user_id, withdraw_id, deposit_id, expiration_date, business_date, amount)
        VALUES ('M1', 6, 1, '2025-06-30', '2025-01-10', {points})
        """,
        "grant_overdrawn",
        cause,
    )


def test_a_remainder_cannot_be_falsified_to_make_room_for_an_over_draw(refuses):
    refuses("UPDATE ledger.deposit SET remaining = 100 WHERE id = 1", saying="remainder")
    refuses(
        "INSERT INTO ledger.deposit (user_id, kind, category, amount, remaining, created_at,"
        " business_date, expiration_date, actor)"
        " VALUES ('M1', 'grant', 'earned', 1, 100, now(), '2025-01-10', '2025-06-30', 'psql')",
        saying="remainder",
    )


def test_the_time_zone_is_fixed_once_there_are_entries(refuses):
    refuses("UPDATE ledger.settings SET time_zone = 'Asia/Tokyo'", "time_zone_fixed", "stays UTC")


@pytest.mark.parametrize("zone", ["Mars/Olympus", "CET", "+09:00", ""])
def test_the_time_zone_must_be_a_place_or_utc(refuses, zone):
    refuses(f"UPDATE ledger.settings SET time_zone = '{zone}'", "invalid_time_zone")


def test_other_settings_and_a_members_details_can_still_change(books):
    books.grant(10)
    books.name("Mina Sato")
    assert settings.configure(books.connection, time_zone="UTC", currency="jpy").currency == "JPY"
    assert column(books, "SELECT name FROM ledger.member") == ["Mina Sato"]


def test_every_key_leads_with_the_member_so_that_the_ledger_can_be_sharded(unchanging_books):
    query = """
        SELECT attname::text FROM (
            SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'f'
            UNION ALL SELECT indrelid, indkey[0] FROM pg_index WHERE indisunique
        ) keys (relation, first)
        LEFT JOIN pg_attribute ON attrelid = relation AND attnum = first
        WHERE relation = ANY (%s::regclass[])
    """
    leaders = column(unchanging_books, query, [f"ledger.{table}" for table in TABLES])
    assert set(leaders) == {"user_id"}


def test_no_entry_point_has_a_body_that_an_upgrade_of_a_cluster_would_parse(unchanging_books):
    query = """
        SELECT DISTINCT lanname::text FROM pg_proc JOIN pg_language l ON l.oid = prolang
        WHERE pg_proc.oid IN (SELECT office.entry_points()) AND proargnames[1] = 'p_user'
    """
    assert column(unchanging_books, query) == ["plpgsql"]


def test_every_refusal_has_a_sqlstate_of_its_own_and_is_in_the_manual(unchanging_books):
    source = "".join(path.read_text("utf-8") for path in resources.SQL.glob("functions/*/*.sql"))
    sqlstates = {}
    for name in set(re.findall(r"ledger\.refuse\(\s*'(\w+)',", source)):
        with pytest.raises(psycopg.Error) as error:
            unchanging_books.connection.execute("SELECT ledger.refuse(%s, 'No.')", [name])
        sqlstates[error.value.diag.constraint_name] = error.value.sqlstate

    assert len(set(sqlstates.values())) == len(sqlstates)
    manual = (resources.SQL.parent / "docs" / "ledger.md").read_text("utf-8")
    assert dict(re.findall(r"^\| `(\w+)` \| (PB\d{3}) \|", manual, re.MULTILINE)) == sqlstates
