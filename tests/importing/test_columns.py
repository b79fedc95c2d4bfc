"""Every column is understood, known to be harmless, or asked about."""

from datetime import UTC, date, datetime

import pytest

from webapp.importing import columns
from webapp.importing.choices import ChoiceNeededError, Choices, Need, Shape
from webapp.importing.detection import detect
from webapp.importing.rows import Reading, Skip


def file_of(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.fixture
def entries(read):
    def entries(text, **choices):
        readings = [one for one in read(file_of(text), **choices) if isinstance(one, Reading)]
        assert [fault for reading in readings for fault in reading.faults] == []
        return [(reading.row.kind, reading.row.points) for reading in readings]

    return entries


@pytest.mark.parametrize(
    "titles",
    [
        "cust_no,pts,txn_date,po_expire_date",
        "MemberUuid,PointsDelta,CreatedOnUtc,EndDateUtc",
        "mb_id,po_point,po_datetime,po_expire_date",
        "Kundennummer,Treuepunkte,Buchungsdatum,Gültig bis",
        "N° client,Points gagnés,Date d'opération,Date d'expiration",
        "id_cliente,puntos,fecha_asignacion,fecha_caducidad",
        "お客様コード,付与ポイント数,ポイント付与日時,ポイント失効日",
        "CUSTOMERCODE,LOYALTYPOINTS,POSTINGDATE,VALIDTILL",
    ],
)
def test_a_title_is_understood_by_its_words(rows, titles):
    [row] = rows(f"{titles}\nM1,5,2025-01-10,2025-12-31\n")
    granted_at = datetime(2025, 1, 9, 15, tzinfo=UTC)
    assert (row.member, row.points, row.at, row.expires_on) == (
        *("M1", 5, granted_at, date(2025, 12, 31)),
    )


def test_a_title_that_says_utc_is_believed(rows):
    [row] = rows("member,points,CreatedOnUtc,EndDateUtc\nM1,5,2025-01-10 20:00,2025-12-31 20:00\n")
    assert (row.at, row.expires_on) == (datetime(2025, 1, 10, 20, tzinfo=UTC), date(2026, 1, 1))


@pytest.mark.parametrize(
    ("text", "column", "field"),
    [
        ("member,points,Zork / M1,5,2024-01-01", "Zork", "date"),
        ("member,points,Zork / M1,5,1700000000", "Zork", "date"),
        ("member,points,date,Zork / M1,5,2024-01-01,2024-06-30", "Zork", "expires_on"),
        ("member,points,date,Lease end / M1,5,2024-01-01,2024-06-30", "Lease end", "expires_on"),
        ("member,points,Validity days / M1,5,90", "Validity days", "valid_days"),
        ("member,points,Zork / M1,50,A / M1,20,B", "Zork", "type"),
        ("member,points,Code / M1,50,1 / M1,20,2", "Code", "type"),
        ("member,points,Note / M1,50,Order 1 / M1,20,Redeemed for a mug", "Note", "type"),
        ("member,points,Is debit / M1,50,no / M1,20,yes", "Is debit", "type"),
        ("member,points,Bonus points / M1,50,5", "Bonus points", "bonus"),
        ("member,points,期間限定ポイント / M1,50,5", "期間限定ポイント", "bonus"),
        ("member,points,Refunded points / M1,50,5", "Refunded points", "bonus"),
        ("member,Points balance,Bonus balance / M1,50,5", "Bonus balance", "bonus"),
        ("member,points,Used / M1,100,1 / M1,50,0 / M1,-10,0", "Used", "used_up"),
        ("member,points,created_at,earned_on / M1,5,2020-01-01,2024-01-01", "earned_on", "date"),
        ("member,points,Zork / M1,50,20 / M2,70,0", "Zork", "used"),
        ("member,points,Points used / M1,50,20", "Points used", "used"),
        (
            "member,balance,Expiring points,Expiry / M1,50,20,2030-01-01",
            "Expiring points",
            "expiring",
        ),
        ("member,points,date,Redeemed at / M1,5,2024-01-01,2024-02-01", "Redeemed at", "used_up"),
        ("member,points,date,Zork / M1,5,2024-01-01,void", "Zork", "status"),
        ("email,points,created_at / a@example.com,5,2019-01-01", "created_at", "date"),
        ("user,points,created_at / A,5,2025-01-01 / B,0,2025-01-02", "created_at", "date"),
        ("id,Zork,points / 1,A7,5 / 2,A7,6", "Zork", "member"),
        ("id,name,email,points,created_at / 1,A,a@example.com,5,2019-01-01", "created_at", "date"),
    ],
)
def test_a_column_that_could_change_a_figure_is_asked_about_by_name(save, text, column, field):
    with pytest.raises(ChoiceNeededError) as needed:
        detect(save(file_of(text)))
    [question] = needed.value.questions
    offered = [answer.changes.get("columns") for answer in question.answers]
    assert any(one and one.get(field) == column for one in offered)
    for answer in question.answers:
        # Naming the type's column may lead on to its words, but not to the same question.
        try:
            detect(save(file_of(text)), Choices().updated(answer.changes))
        except ChoiceNeededError as further:
            assert further.choice == "types"  # noqa: PT017


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("Shop", ("Ginza", "Lyon")),
        ("Tier", ("Gold", "Silver")),
        ("Status", ("Gold", "Silver")),
        ("Order total", ("120", "80")),
        ("Amount", ("120", "80")),
        ("Amount spent", ("120", "80")),
        ("購入金額", ("1200", "800")),
        ("store_id", ("1", "2")),
        ("Till", ("3", "4")),
        ("Birthday", ("1990-01-01", "1990-01-01")),
        ("Card expiry", ("2030-01-01", "2030-01-01")),
        ("updated_at", ("2025-01-02", "2025-03-01")),
        ("Due date", ("2025-02-01", "2025-02-02")),
        ("支払期限", ("2025-02-01", "2025-02-02")),
        ("Campaign end", ("2025-02-01", "2025-02-02")),
        ("No", ("1", "2")),
        ("Gift card balance", ("500", "20")),
        ("Time", ("10:00", "11:30")),
        ("Currency", ("USD", "EUR")),
        ("Points type", ("credits", "credits")),
        ("Lifetime points", ("50", "70")),
        ("Note", ("Birthday", "Sorry for the refund")),
        ("Zork", ("", "NULL")),
        ("Zork", ("0", "0")),
        ("Zork", ("12.34", "56.78")),
        ("Zork", ("2024-12-01", "2024-12-01")),
    ],
)
def test_nothing_is_asked_when_the_answer_would_change_nothing(save, title, values):
    text = f"member,points,date,{title}\nM1,50,2025-01-01,{values[0]}\nM1,20,2025-01-02,{values[1]}"
    layout = detect(save(text))
    assert (layout.questions, layout.shape) == ([], Shape.HISTORY)
    assert layout.header.columns.items() >= {"points": "points", "date": "date"}.items()
    assert "expires_on" not in layout.header.places


def test_a_program_can_look_for_a_hidden_type_by_itself():
    header = columns.match_header(1, ["member", "points", "What"], {})
    columns.require_no_hidden_type(header, [["M1", "5", "earn"]])
    with pytest.raises(ChoiceNeededError) as needed:
        columns.require_no_hidden_type(header, [["M1", "5", "earn"], ["M1", "2", "redeem"]])
    assert needed.value.options == ["type=What", "type="]


def test_a_column_is_judged_by_all_of_its_rows(save):
    rows = "".join(f"M{number},5,credits,\n" for number in range(30_000))
    with pytest.raises(ChoiceNeededError) as needed:
        detect(save(f"member,points,Points type,Zork\n{rows}M0,7,gems,2030-01-01\n"))
    assert [question.samples for question in needed.value.questions] == [
        ["credits", "gems"],
        ["2030-01-01"],
    ]


def test_two_values_are_asked_about_only_if_someone_could_be_spending(load, books):
    load("member,points,Zork\nM1,50,A\nM2,20,B\n")
    with pytest.raises(ChoiceNeededError, match='"Zork" may or may not hold each row'):
        load("member,points,Zork\nM1,10,B\nM2,30,A\n")
    assert books.balance() == 50


G, S = "grant", "spend"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("member,earned,spent / M1,30,10 / M1,-,5", [(G, 30), (S, 10), (S, 5)]),
        ("member,credit,debit / M1,30,0 / M1,0,-10", [(G, 30), (S, 10)]),
        ("member,date,earned,spent,expired / M1,now,30,10,5", [(G, 30), (S, 10), ("expire", 5)]),
        ("member,Zork,balance / M1,30,30 / M1,-10,20", [(G, 30), (S, 10)]),
        ("member,Zork,points,balance / M1,X,30,30 / M1,Y,10,20", [(G, 30), (S, 10)]),
        ("member,points,change / M1,30,30 / M1,20,-10", [(G, 30), (S, 10)]),
        ("member,points,bonus,balance / M1,30,0,30 / M1,10,2,42", [(G, 30), (G, 12)]),
        ("member,Base points,Bonus points,Total points,date / M1,30,2,32,now", [(G, 32)]),
        ("member,Total earned,Total redeemed / M1,30,10", [(G, 20)]),
        ("member,earned,redeemed,expired,balance / M1,30,10,5,15", [(G, 15)]),
        ("member,Points balance,Points value / M1,300,3", [(G, 300)]),
        ("member,Points balance,Points redeemed / M1,100,30", [(G, 100)]),
        ("member,points,Base points,Bonus points / M1,100,80,20 / M1,40,40,0", [(G, 100), (G, 40)]),
        ("member,type,Points balance / M1,VIP,30", [(G, 30)]),
        ("member,action,points / M1,mug,30 / M1,voucher,-10", [(G, 30), (S, 10)]),
        ("member,txn_type,points / M1,Earned for order 7,30 / M1,USED_ON_8,10", [(G, 30), (S, 10)]),
        ("member,type,points / M1,earn,30 / M1,Negative adjustment,10", [(G, 30), (S, 10)]),
        ("member,points,remaining / M1,100,100 / M1,50,50", [(G, 100), (G, 50)]),
        ("member,Expired points / M1,30", [("expire", 30)]),
        ("member,points,Reward cost / M1,30, / M1,-10,10", [(G, 30), (S, 10)]),
        ("member,sign,points / M1,+,30 / M1,-,10", [(G, 30), (S, 10)]),
        ("member,points,note / M1,30, / M1,-10,Points expired", [(G, 30), ("expire", 10)]),
        (
            "user,type,points / M1,used,-9 / M1,refund,4 / M1,refund,-3",
            [(S, 9), ("refund", 4), ("deduct", 3)],
        ),
    ],
)
def test_the_shapes_that_systems_export_are_read_unasked(entries, text, expected):
    assert entries(text) == expected


def test_a_word_that_is_not_known_can_be_given_a_meaning(save, entries):
    text = "member,type,points / M1,earn,30 / M1,Mug,10 / M1,visit,1"
    questions = detect(save(file_of(text))).questions
    assert [(q.need, q.text) for q in questions] == [
        (Need.OPTIONAL, f'What is a row of the type "{word}"? The file has 1.')
        for word in ("Mug", "visit")
    ]
    assert entries(text, types={"mug": "spend", "Visit": "skip"}) == [(G, 30), (S, 10)]


@pytest.mark.parametrize(
    ("titles", "cells", "day"),
    [
        ("Year,Month", "2025,3", 1),
        ("Year,Month,Day", "2025,March,9", 9),
        ("年,月", "2025,3", 1),
        ("年月", "202503", 1),
        ("Period", "2025-03", 1),
        ("date", "Mar 2025", 1),
        ("Month", "Mar-25", 1),
    ],
)
def test_a_year_and_a_month_date_a_row(rows, titles, cells, day):
    [row] = rows(f"member,points,{titles},Expiry month\nM1,5,{cells},2028/02\n")
    assert row.at == datetime.fromisoformat(f"2025-03-0{day}T00:00+09:00")
    assert row.expires_on == date(2028, 2, 29)


def test_only_the_part_that_is_expiring_gets_the_date(rows):
    found = rows("member,balance,Soon,Expiry\nM1,50,20,2030-01-01\n", columns={"expiring": "Soon"})
    assert [(row.points, row.expires_on) for row in found] == [(20, date(2030, 1, 1)), (30, None)]


def test_a_time_and_a_mark_for_never_can_have_columns_of_their_own(rows):
    [row] = rows("member,points,Date,Time,never_expires\nM1,5,2025-01-10,3:04 PM,true\n")
    assert (row.at, row.expires_on) == (datetime(2025, 1, 10, 6, 4, tzinfo=UTC), date.max)


def test_a_word_that_may_not_have_happened_is_not_taken_by_its_sign(read):
    readings = read("member,type,points\nM1,redeem,-5\nM1,Earn pending,30\n")
    assert [len(reading.faults) for reading in readings] == [0, 1]


def test_null_and_order_0_are_empty(rows):
    [row] = rows("user_id,points,order_id,expires_at,note\nM1,5,0,NULL,\\N\n")
    assert (row.reference, row.expires_on, row.note) == (None, None, None)


def test_a_scale_multiplies_exactly_and_never_rounds(read):
    whole, rest = read("member,points\nM1,0.29\nM1,0.2951\n", scale=100)
    assert (whole.row.points, whole.faults) == (29, [])
    assert rest.faults[0].cause.endswith("Multiplied by 100, this is not.")


def test_the_rows_with_the_odd_sign_are_the_ones_at_fault(read):
    readings = read("member,type,points\nM1,spend,-5\nM1,spend,6\nM1,spend,-7\n")
    assert [len(reading.faults) for reading in readings] == [0, 1, 0]


def test_the_day_on_which_a_row_was_cancelled_marks_it(read):
    kept, skipped = read("member,points,deleted_at\nM1,5,NULL\nM1,6,2025-01-01 10:00:00\n")
    assert (kept.row.points, skipped) == (5, Skip("marked cancelled"))
