import re
import unicodedata

import pytest

from webapp.database.connection import fetch_value
from webapp.ledger.details import edit_details
from webapp.ledger.references import generate_reference
from webapp.ledger.search import search_members


@pytest.fixture
def find(books):
    for member, name, email, reference in [
        ("00123", "José O'Brien", "jose.ob@example.com", "order-1042"),
        ("123", "山田太郎", "taro@example.org", "order-10420"),
        ("M-77", "Josephine Baker", None, "WELCOME"),
    ]:
        books.of(member).grant(10, reference=reference)
        books.of(member).name(name, email)
    books.of("M-77").spend(1, reference=generate_reference())
    return lambda text: [match.id for match in search_members(books.connection, text, 10)]


def test_a_member_is_found_by_what_a_customer_can_say(find):
    expected = {
        " 00123 ": ["00123"],
        "123": ["123", "00123"],
        "m-77": ["M-77"],
        "obrien jose": ["00123"],
        "O’Bri": ["00123"],
        "ＢＡＫＥＲ": ["M-77"],
        "太郎": ["123"],
        "taro@example.org": ["123"],
        "taro@example.com": [],
        "@example.org": ["123"],
        "order-10420": ["123"],
        "welc": ["M-77"],
    }
    assert {text: find(text) for text in expected} == expected


def test_an_exact_order_number_comes_before_those_that_start_with_it(find):
    assert (
        find("1042")
        == find("#1042")
        == find("order no. 1042")
        == find("１０４２")
        == ["00123", "123"]
    )


def test_pattern_characters_and_made_up_references_match_nothing(find):
    texts = ["%", "_", "'", "\\", ":*", "a & !b", "refund-1042", "pointbook:", *"456789"]
    assert [text for text in texts if find(text)] == ["7"]


def test_the_last_digits_of_an_order_and_the_digits_of_an_id_are_enough(books, find):
    books.of("A").grant(5, reference="order-268665")
    books.of("B").grant(5)
    books.of("B").spend(1, reference="112-4455-8665-web")
    books.of("C10001").grant(5, reference="5001#2")
    books.of("C100012").grant(5, reference="order-999912345678")
    books.of("A").name("Aiko Tanaka")
    expected = {
        "8665": ["B", "A"],
        "tanaka 8665": ["A", "B"],
        "ending 8665": ["B", "A"],
        "…８６６５": ["B", "A"],
        "68 665": ["A"],
        "55-8665": ["B"],
        "65": [],
        "912345678": ["C100012"],
        "812345678": [],
        "0012": ["00123"],
        "10001": ["C10001", "C100012"],
        "c 10001": ["C10001", "C100012"],
    }
    assert {text: find(text) for text in expected} == expected


def test_the_digits_of_an_id_are_found_among_many_ids_that_start_with_them(books, find):
    books.connection.execute(
        "INSERT INTO ledger.member (user_id) SELECT 'A55' || n FROM generate_series(1, 600) n"
    )
    books.of("Z0055").grant(1)
    assert find("55")[0] == "Z0055"


def test_names_are_found_without_their_special_letters_and_in_either_kana(books, find):
    typed_for = {
        "Søren": ["Soren", "soeren", "SØREN"],
        "Łukasz": ["Lukasz"],
        "Đức": ["Duc"],
        "Weiß": ["Weiss", "WEIẞ"],
        "Strauss": ["Strauß"],
        "Þórður Ægisson": ["Thordur Aegisson"],
        "Işık Yıldız": ["isik yildiz", "YILDIZ"],
        "Müller": ["Muller", "Mueller"],
        "さくら": ["サクラ", "ｻｸﾗ"],
        "ヤマダ": ["やまだ"],
        "キョウコ・スミス": ["きようこ", "すみす きょうこ"],
        "たなか": ["タナカ"],
        "なかた": ["ナカタ"],
    }
    for number, name in enumerate(typed_for):
        books.of(f"N{number}").grant(1)
        books.of(f"N{number}").name(name)
    expected = {text: [f"N{n}"] for n, texts in enumerate(typed_for.values()) for text in texts}
    assert {text: find(text) for text in expected} == expected


def test_every_marked_latin_letter_and_every_katakana_has_its_plain_form(connection):
    plain = {}
    for letter in map(chr, [*range(0xC0, 0x250), *range(0x1E00, 0x1F00)]):
        name = unicodedata.name(letter)
        if base := re.fullmatch("LATIN SMALL LETTER ([A-Z]) WITH (?!RIGHT HALF).*", name):
            plain[letter] = base[1].lower()
    words = "SELECT ledger.search_words(%s)"
    assert fetch_value(connection, words, [" ".join(plain)]) == list(plain.values())
    hiragana, katakana = (
        " ".join(map(chr, range(first, first + 86))) for first in map(ord, "ぁァ")
    )
    assert fetch_value(connection, words, [katakana]) == fetch_value(connection, words, [hiragana])


def test_a_reading_finds_a_name_in_kanji_with_or_without_spaces(books, find):
    edit_details(books.connection, "123", "山田太郎", None, "test", reading="ヤマダ タロウ")
    edit_details(books.connection, "M-77", None, None, "test", reading="じゅげむ" * 4 + "ごこう")
    for text in ("やまだ", "たろう", "やまだたろう", "タロウ ヤマダ", "山田たろう"):
        assert find(text) == ["123"]
    assert (find("だまや"), find("じゅげむ" * 4 + "ごこう")) == ([], ["M-77"])


def test_a_phone_number_is_found_in_any_spelling(books, find):
    edit_details(books.connection, "123", None, None, "test", phone="+81 90-1234-5678")
    edit_details(books.connection, "M-77", None, None, "test", phone="080 1234 5678")
    for text in (
        "09012345678",
        "+819012345678",
        "0081 (0)90 1234 5678",
        "０９０ー１２３４ー５６７８",
    ):
        assert find(text) == ["123"]
    assert (find("1234-5678"), find("07012345678")) == (["123", "M-77"], [])


def test_an_order_that_spent_and_earned_gives_both_entries_even_across_a_merge(books):
    grant = books.of("old").grant(30, reference="order-268665")
    books.grant(100)
    spend = books.spend(60, reference="order-268665")
    books.of("old").merge(books)
    for text in ("order-268665", "268665", "8665"):
        [match] = search_members(books.connection, text, 10)
        assert (match.id, [one.entry_ids for one in match.orders]) == ("M1", [{grant.id, spend.id}])
