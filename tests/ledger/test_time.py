from datetime import UTC, date, datetime

import pytest

from tests.ledger.refusing import refused
from webapp.ledger import settings
from webapp.ledger.balances import holding_of


def imported(moment):
    return {"actor": "import:1", "at": datetime.fromisoformat(moment).replace(tzinfo=UTC)}


@pytest.mark.parametrize("connection_zone", ["UTC", "Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_points_expire_at_the_ledgers_midnight_whatever_the_connections_zone(
    books, connection_zone
):
    settings.configure(books.connection, time_zone="Asia/Tokyo")
    books.connection.execute("SELECT set_config('TimeZone', %s, false)", [connection_zone])
    books.on("2025-03-01T00:00").grant(100, "2025-03-31")

    assert books.on("2025-03-31T14:59Z").spend(10).balance == 90
    assert books.balance() == 90
    with refused(books, "insufficient_points", "0 available on 1 Apr 2025"):
        books.on("2025-03-31T15:00Z").spend(10)

    assert books.balance() == 0
    assert books.grant(1).expires_on == date(2026, 4, 30)
    march = books.report("2025-03-01", "2025-03-31")
    assert (march["granted"], march["spent"], march["expired"]) == (100, 10, 90)
    assert books.violations() == {}


def test_a_past_day_is_taken_after_its_close_but_today_is_live(books):
    books.on("2025-03-01").grant(40, "2025-03-31")

    def as_of_31_march():
        holding = holding_of(books.connection, "M1", date(2025, 3, 31))
        query = "SELECT ledger.balance_as_of('M1', '2025-03-31')"
        assert books.connection.execute(query).fetchone() == (holding.points,)
        return holding.points, holding.expired_at_close

    assert as_of_31_march() == (0, 40)
    books.on("2025-03-31T23:59:59")
    assert as_of_31_march() == (40, 0)
    books.on("2025-04-01T00:00")
    assert as_of_31_march() == (0, 40)


def test_a_back_dated_spend_sees_only_the_grants_that_existed_and_were_valid_then(books):
    books.on("2025-06-01")
    books.grant(100, "2025-01-31", **imported("2025-01-01"))
    then_valid = books.grant(100, "2025-04-30", **imported("2025-01-01"))
    books.grant(100, "2025-03-31", **imported("2025-03-01"))
    books.grant(7, "2025-12-31")

    with refused(books, "insufficient_points", "100 available on 15 Feb 2025"):
        books.spend(101, **imported("2025-02-15"))
    spend = books.spend(60, **imported("2025-02-15"))

    assert [part.grant_id for part in spend.allocations] == [then_valid.id]
    assert (spend.balance, books.balance()) == (40, 7)
    assert books.violations() == {}


def test_nothing_goes_in_before_the_members_latest_withdraw(books):
    books.on("2025-03-01T12:00").grant(100)
    books.spend(10)
    with refused(books, "before_latest_withdraw", "1 Mar 2025 at 12:00:00"):
        books.grant(5, **imported("2025-03-01T11:59:59"))
    assert books.grant(5, **imported("2025-03-01T12:00")).balance == 95


def test_a_grant_cannot_be_revoked_or_extended_before_it_was_made(books):
    grant = books.on("2025-03-01").grant(100)
    with refused(books, "unknown_grant", "not made until 1 Mar 2025"):
        books.revoke(grant, **imported("2025-02-01"))
    with refused(books, "unknown_grant", "not made until 1 Mar 2025"):
        books.extend(grant, "2030-01-01", **imported("2025-02-01"))


def test_a_members_history_runs_forward_when_the_servers_clock_is_set_back(books):
    books.on("2025-04-01T00:00:05").grant(100)
    books.on("2025-03-31T23:59:55").spend(10)
    assert books.on("2025-04-02").report("2025-04-01", "2025-04-01")["spent"] == 10
    assert books.violations() == {}
