"""What rows mean, in the standard layout and in other products'."""

from datetime import UTC, date, datetime

import pytest

from webapp.importing.rows import Row, Skip


def meanings(readings):
    return [r if isinstance(r, Skip) else list(r.faults) or r.row for r in readings]


def test_in_talon_ones_layout_a_blank_expiry_is_never(rows):
    assert rows(
        "customerprofileid,amount,startdate,expirydate,subledgerid,reason\n"
        "C1,100,2025-01-10T00:00:00Z,2026-01-10T15:00:00Z,,Welcome\n"
        "C2,50,immediate,,,\n"
        "C3,70,,unlimited,,\n"
    ) == [
        Row(
            "C1", "grant", 100, datetime(2025, 1, 10, tzinfo=UTC), date(2026, 1, 10), note="Welcome"
        ),
        Row("C2", "grant", 50, expires_on=date.max),
        Row("C3", "grant", 70, expires_on=date.max),
    ]


def test_voucherifys_expired_buckets_are_skipped(read):
    readings = read(
        "id,campaign_id,voucher_id,points,status,expires_at\n"
        "b1,camp,v1,100,ACTIVE,2025-12-31\n"
        "b2,camp,v1,40,EXPIRED,2025-12-31\n"
    )
    assert meanings(readings) == [
        Row("v1", "grant", 100, expires_on=date(2025, 12, 31), reference="b1"),
        Skip("marked expired"),
    ]


def test_open_loyaltys_cancelled_transfers_are_skipped(read):
    readings = read(
        "transferId,points,memberId,email,type,createdAt,expiredAt,cancelled\n"
        "t1,100,m1,,adding,,2025-12-31,false\n"
        "t2,70,m1,,adding,,2025-12-31,true\n"
        "t3,30,m1,,spending,,,0\n"
        "t4,30,m1,,expired,,,0\n"
    )
    assert meanings(readings) == [
        Row("m1", "grant", 100, expires_on=date(2025, 12, 31), reference="t1"),
        Skip("marked cancelled"),
        Row("m1", "spend", 30, reference="t3"),
        Row("m1", "expire", 30, reference="t4"),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "email,points\na@example.com,5\nb@example.com,0\n",
        '"Users Email",Points,Reason\na@example.com,5,\nb@example.com,0,\n',
        "Email,Points Earned,Points Balance,Created At\n"
        "a@example.com,90,5,2019-01-01\nb@example.com,10,0,2019-01-01\n",
    ],
)
def test_a_list_of_balances_grants_them_now_and_skips_the_empty_ones(read, content):
    assert meanings(read(content)) == [
        Row(None, "grant", 5, email="a@example.com"),
        Skip("no points"),
    ]


def test_a_statement_is_read_by_its_movements_and_not_its_running_balance(read):
    readings = read("member,earned,spent,balance\nM1,100,,100\nM1,0,30,70\nTotal,100,30,\n")
    assert meanings(readings) == [
        Row("M1", "grant", 100),
        Row("M1", "spend", 30),
        Skip("a line of totals"),
    ]


def test_a_column_of_its_own_can_mark_a_grant_expired(read):
    readings = read("member,type,points,Is expired\nM1,Points earned,5,true\nM1,earn,6,false\n")
    assert meanings(readings) == [Skip("marked expired"), Row("M1", "grant", 6)]


def test_an_expired_grant_with_its_own_dates_is_kept_as_history(rows):
    [row] = rows("member,points,date,expires_on,status\nM1,5,2024-01-01,2024-12-31,expired\n")
    assert row.expires_on == date(2024, 12, 31)


def test_a_cancel_whose_status_is_cancelled_is_still_a_cancel(rows):
    [row] = rows("member,type,points,reverses,status\nM1,refund,,s1,cancelled\n")
    assert row == Row("M1", "cancel", None, reverses="s1")


@pytest.mark.parametrize(
    ("content", "field", "cause"),
    [
        ("member,type,points\nM1,gift,5", "type", "must be grant, spend"),
        ("member,type,points\nM1,grant,-5", "points", "cannot be negative"),
        ("member,type,points\nM1,spend,-5\nM1,spend,5", "points", "others in the file are not"),
        ("member,type,points\nM1,cancel,", "reverses", "reference of its spend"),
        ("member,type,points,reverses\nM1,refund,-5,s1", "points", "cannot be negative"),
        ("member,points,status\nM1,5,pending", "status", "cannot be spent"),
        ("member,points,expired\nM1,5,maybe", "expired", "true or false"),
        ("member,Issued,Used\nM1,about 9,0\nM1,lots,0\nM1,40,5", "earned", "not a number"),
        ("member,amount,used,expiry\nM1,,0,2030-01-01\nM1,9,2,2030-01-01", "points", "missing"),
        ("member,earned,spent\nM1,-5,", "earned", "cannot be negative"),
        ("member,type,earned,spent\nM1,redeem,5,", "type", "contradicts the column"),
        ("member,type,points\nM1,grant,0", "points", "at least 1"),
        ("member,Points balance\nM1,-5", "points", "balance cannot be negative"),
        ("member,year,month,points\nM1,2025,13,5", "month", "not a month"),
        ("member,points\n#N/A,5", "member", "a spreadsheet's error"),
        ("member,points\n,5", "member", "names no member"),
        ("email,points\nann,5", "email", "not an e-mail address"),
        ("member,points\nM\x001,5", "member", "NUL byte"),
        ("member,points\n1.23457E+15,5", "member", "rounded this id"),
        ("member,points\nM1,1,000", "points", "has 3 cells and the header has 2"),
        ("member,points,note\nM1,1,000,", "points", "has 4 cells and the header has 3"),
    ],
)
def test_a_faulty_row_names_its_column_and_the_cause(read, content, field, cause):
    [fault] = read(content)[0].faults
    assert fault.field == field
    assert cause in fault.cause
