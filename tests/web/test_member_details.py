import pytest

from tests.helpers.stories import split_spend
from webapp.ledger.details import edit_details
from webapp.ledger.members import get_member
from webapp.ledger.mentions import may_mention, redact_details


def test_an_edited_name_is_found_by_search(books, support):
    split_spend(books)
    page = support.get("/members/M1").follow("Edit details")
    assert "not an e-mail address" in page.submit("Save", email="aiko").text(".error")
    assert page.submit("Save", name="  Aiko   Sato ").text("h1") == "Aiko Sato"
    assert support.get("/members?q=sato").rows("Members found")[0][2] == "aiko@example.com"


def test_a_phone_number_is_kept_as_typed_and_out_of_the_audit_log(books, connection, support):
    split_spend(books)
    form = support.get("/members/M1/edit")
    refused = form.submit("Save", phone="090 or 080")
    assert ("not a phone number" in refused.text(".error"), refused.value("phone")) == (
        True,
        "090 or 080",
    )
    assert (
        form.submit("Save", phone=" +81 90-1234-5678")
        .text(".heading p")
        .endswith("· +81 90-1234-5678")
    )
    logged = "SELECT detail FROM office.audit_log WHERE action = 'member.edit'"
    assert connection.execute(logged).fetchall() == [("phone number",)]
    edit_details(connection, "M1", "Aiko", None, "a program written for 0.1.0")
    assert get_member(connection, "M1").phone == "+81 90-1234-5678"


@pytest.mark.parametrize(
    ("typed", "shared"),
    [
        ({"email": "AIKO@example.com"}, "e-mail address"),
        ({"phone": "09012345678"}, "phone number"),
        (
            {"email": "aiko@example.com", "phone": "090 1234 5678"},
            "e-mail address and phone number",
        ),
    ],
)
def test_a_shared_detail_is_warned_of_on_saving_and_on_both_pages(books, support, typed, shared):
    split_spend(books)
    books.of("M2").grant(5)
    assert (
        not support.get("/members/M1/edit")
        .submit("Save", phone="+81 90-1234-5678")
        .texts("#duplicates")
    )
    saved = support.get("/members/M2/edit").submit("Save", **typed)
    assert "another member has some of the same" in saved.text(".notice")
    assert f"(M1) has the same {shared}." in saved.text("#duplicates")
    assert f"Member M2 has the same {shared}." in saved.follow("(M1)").text("#duplicates")


def test_erasing_leaves_the_ledger_whole_and_the_details_nowhere(books, connection, support):
    split_spend(books)
    support.get("/members/M1/edit").submit("Save", email="aiko@example.org", phone="090-1234-5678")
    support.get("/members/M1/notes/new").submit("Add the note", text="Aiko prefers a call")
    support.download("/members/M1/statement.csv")
    before = books.row_counts(), books.buckets()
    page = support.get("/members/M1/edit").follow("Erase").submit("Erase name")
    assert page.text("h1") == "Member M1"
    assert (books.row_counts(), books.buckets()) == before

    tables = connection.execute(
        "SELECT schemaname || '.' || tablename FROM pg_tables"
        " WHERE schemaname IN ('ledger', 'office')"
    )
    for (table,) in tables.fetchall():
        assert (
            connection.execute(
                f"SELECT * FROM {table} t WHERE t::text ~* 'aiko|tanaka|090-1234'"
            ).fetchall()
            == []
        )


def test_the_reminder_list_has_those_whose_points_expire_in_time(books, support):
    books.on("2025-01-01").of("gone").grant(1, "2025-02-28")
    for member, expires_on in [
        ("tonight", "2025-03-01"),
        ("last day", "2025-03-08"),
        ("later", "2025-03-09"),
        ("spent", "2025-03-02"),
    ]:
        books.of(member).grant(10, expires_on)
        books.of(member).grant(5, "2025-12-31")
    books.of("spent").spend(10)
    books.of("tonight").name("=cmd()", "t@example.com")
    books.on("2025-03-01")
    page = support.get("/expiring").submit("Show", days="7")
    assert len(page.rows("Members with expiring points")) == 2
    assert support.download(page.link("Download CSV"))[1:] == [
        ["last day", "", "", "10", "2025-03-08", "15"],
        ["tonight", "'=cmd()", "t@example.com", "10", "2025-03-01", "15"],
    ]
    assert "from 0 to 3,650" in page.submit("Show", days="-1").text(".notice")


def test_a_reading_is_kept_found_and_erased_with_its_mentions(books, connection, admin):
    books.grant(1)
    admin.get("/members/M1/edit").submit("Save", name="山田太郎", reading="ヤマダ タロウ")
    assert admin.get("/members?q=やまだ").rows("Members found")[0][0] == "山田太郎"
    member = get_member(connection, "M1")
    assert redact_details(member, "やまだたろう様、山田 様") == "[erased]様、山田 様"
    assert may_mention(member, "ﾀﾛｳ,ﾔﾏﾀﾞ,100")
    admin.get("/members/M1/erase").submit("Erase")
    assert get_member(connection, "M1").reading is None
