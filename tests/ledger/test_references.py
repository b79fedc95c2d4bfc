from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.ledger.refusing import refused


def test_a_grant_sent_three_times_posts_once_and_other_points_are_refused(books):
    books.on("2025-01-10")
    answers = [books.grant(50, reference="order-7") for _ in range(3)]

    assert [answer.replayed for answer in answers] == [False, True, True]
    assert len({answer.id for answer in answers}) == 1
    assert books.balance() == 50
    with refused(books, "reference_conflict", '"order-7" already belongs to a different grant'):
        books.grant(60, reference="order-7")


def test_every_write_replays_its_first_answer_after_the_points_have_expired(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31", reference="r")
    spend = books.spend(60, reference="r")
    extension = books.extend(grant, "2025-06-30", reference="r")
    revocation = books.revoke(grant, 50, reference="r")
    cancellation = books.on("2025-04-03").cancel(spend, grace_days=30, reference="r")
    rows = books.on("2027-01-01").row_counts()

    assert [
        books.grant(100, "2025-03-31", reference="r"),
        books.spend(60, reference="r"),
        books.extend(grant, "2025-06-30", reference="r"),
        books.revoke(grant, 50, reference="r"),
        books.cancel(spend, grace_days=30, reference="r"),
    ] == [
        replace(first, replayed=True)
        for first in (grant, spend, extension, revocation, cancellation)
    ]
    assert books.row_counts() == rows


def test_a_reference_with_any_other_content_is_refused(books):
    grant = books.on("2025-03-01").grant(100, "2025-03-31", reference="r")
    other_grant = books.grant(100, "2025-04-30")
    spend, other_spend = books.spend(20, reference="r"), books.spend(20)
    books.cancel(spend, 5, reference="r")
    books.revoke(grant, 5, reference="r")
    books.extend(grant, "2025-06-30", reference="r")
    another_day = {"actor": "import:1", "at": datetime(2025, 2, 1, tzinfo=UTC)}

    for write, arguments, options in [
        (books.grant, (100, "2025-04-01"), {}),
        (books.grant, (100, "2025-03-31"), {"category": "paid"}),
        (books.grant, (100, "2025-03-31"), another_day),
        (books.spend, (21,), {}),
        (books.spend, (20,), another_day),
        (books.cancel, (other_spend, 5), {}),
        (books.cancel, (spend, 6), {}),
        (books.cancel, (spend, None), {}),
        (books.cancel, (spend, 5), {"grace_days": 30}),
        (books.revoke, (other_grant, 5), {}),
        (books.revoke, (grant, 6), {}),
        (books.revoke, (grant, None), {}),
        (books.extend, (other_grant, "2025-06-30"), {}),
        (books.extend, (grant, "2025-07-31"), {}),
    ]:
        with refused(books, "reference_conflict"):
            write(*arguments, reference="r", **options)


def test_two_members_can_use_the_same_reference(books):
    books.grant(50, reference="order-7")
    assert books.of("M2").grant(60, reference="order-7").balance == 60


def test_a_refused_write_does_not_use_up_its_reference(books):
    books.grant(50)
    with refused(books, "insufficient_points"):
        books.spend(80, reference="order-7")
    assert not books.spend(40, reference="order-7").replayed


def test_pasted_padding_makes_no_other_reference_or_member(books):
    books.grant(100, reference="o1")
    assert books.of("\ufeffM1\u200b").grant(100, reference=" o1 ").replayed


def rows_read(connection):
    query = """
        SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
        WHERE relnamespace = 'ledger'::regnamespace
    """
    return connection.execute(query).fetchone()[0]


@pytest.mark.single_server("It counts the rows read in one server's statistics.")
def test_a_retry_does_not_read_a_busy_members_history(books, connection):
    books.grant(1000)
    # Enough calls for the plans to be cached while the tables are small.
    for _ in range(10):
        books.spend(1, reference="first")
    connection.execute("SELECT ledger.spend('M1', 1) FROM generate_series(1, 500)")
    posted = books.spend(1, reference="last")
    with connection.transaction():
        before = rows_read(connection)
        assert books.spend(1, reference="last").balance == posted.balance
        assert rows_read(connection) - before < 100
