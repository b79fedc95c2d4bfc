from concurrent.futures import ThreadPoolExecutor
from copy import copy

import pytest

from tests.helpers.shop import Shop, problem
from webapp.auth.tokens.store import set_daily_cap

GRANTS = "/members/M1/grants"
REFUSED = (409, "daily_cap_exceeded")


@pytest.fixture
def shop(app, connection, books):
    """Its cap is 100."""
    books.on("2025-03-01")
    shop = Shop(app, connection)
    set_daily_cap(connection, shop.token, 100, actor="test")
    return shop


def row_counts(connection):
    tables = ("ledger.member", "ledger.deposit", "ledger.withdraw", "office.audit_log")
    return [connection.execute(f"SELECT count(*) FROM {table}").fetchone() for table in tables]


@pytest.mark.parametrize("category", ["earned", "goodwill"])
def test_a_grant_past_the_cap_is_refused_and_writes_nothing(shop, books, connection, category):
    assert shop.post(GRANTS, points=60, category=category).status_code == 201
    before = row_counts(connection)
    refused = shop.post("/members/NEW/grants", points=41, category=category)
    assert problem(refused) == REFUSED
    assert "has 40 left of its daily cap of 100" in refused.json["detail"]
    assert row_counts(connection) == before
    assert shop.post(GRANTS, points=40, category=category).status_code == 201
    assert problem(shop.post(GRANTS, points=1)) == REFUSED
    books.on("2025-03-02T00:00")
    assert shop.post(GRANTS, points=100).status_code == 201


def test_corrections_count_with_grants_and_spends_do_not(shop, books):
    books.grant(1000)
    spend = shop.post("/members/M1/spends", points=500).json["id"]
    cancel = f"/members/M1/spends/{spend}/cancel"
    assert problem(shop.post(cancel, reason="Returned")) == REFUSED
    assert shop.post(cancel, reason="Returned", points=70).status_code == 201
    assert problem(shop.post(GRANTS, points=31)) == REFUSED
    assert shop.post(GRANTS, points=30).status_code == 201
    assert shop.post("/members/M1/spends", points=600).json["balance"] == 0


@pytest.mark.parametrize("key", ["k", '"k"'])
@pytest.mark.parametrize("category", ["earned", "goodwill"])
def test_a_replay_is_neither_counted_nor_refused(shop, connection, key, category):
    def send():
        return shop.post(GRANTS, {"Idempotency-Key": key}, points=60, category=category).status_code

    assert [send(), send()] == [201, 200]
    assert shop.post(GRANTS, points=40).status_code == 201
    set_daily_cap(connection, shop.token, 0, actor="test")
    assert send() == 200


def test_calls_at_once_cannot_pass_the_cap_together(app, shop, connection):
    def send(number):
        own = copy(shop)
        own.client = app.test_client()
        category = "goodwill" if number % 2 else "earned"
        return own.post(f"/members/M{number}/grants", points=30, category=category).status_code

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(send, range(12))) == [201] * 3 + [409] * 9
    assert connection.execute("SELECT sum(amount) FROM ledger.deposit").fetchone() == (90,)


def test_a_cap_is_one_tokens_own_and_applies_from_the_next_call(app, shop, connection):
    other = Shop(app, connection)
    assert other.post(GRANTS, points=500).status_code == 201
    set_daily_cap(connection, other.token, 10, actor="test")
    assert problem(other.post(GRANTS, points=11)) == REFUSED
    assert shop.post(GRANTS, points=100).status_code == 201
    set_daily_cap(connection, other.token, None, actor="test")
    assert [other.post(GRANTS, points=500).status_code for _ in range(2)] == [201, 201]
