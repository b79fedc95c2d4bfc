import pytest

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
        "123": ["123"],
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
