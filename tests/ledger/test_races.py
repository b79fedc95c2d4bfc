"""Writes from many connections. Each race starts only once all of them wait for the same lock."""

import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.helpers.books import Books
from webapp.database.connection import connect, fetch_value, opened_on_cluster
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError

CROWD = 8
PATIENCE_SECONDS = 60


@pytest.fixture
def queued(database_url, connection):
    """Hold `lock` while each write blocks on a connection of its own; then let them all go.

    Yields a list that holds, after the block, each write's answer or its refusal's code.
    """

    def attempt(write, own):
        try:
            return write(Books(own))
        except RefusalError as refusal:
            return refusal.code

    @contextmanager
    def queue(writes, lock="SELECT 1 FROM ledger.member WHERE user_id = 'M1' FOR UPDATE"):
        outcomes = []
        with ExitStack() as stack:
            holder, *others = (stack.enter_context(connect(database_url)) for _ in [0, *writes])
            pool = stack.enter_context(ThreadPoolExecutor(len(writes)))
            with holder.transaction():
                holder.execute(lock)
                futures = [pool.submit(attempt, *pair) for pair in zip(writes, others, strict=True)]
                wait_until_blocked(connection, others)
                yield outcomes
            outcomes += [future.result(PATIENCE_SECONDS) for future in futures]

    return queue


@pytest.fixture
def race(queued, books):
    def run(writes, **options):
        with queued(writes, **options) as outcomes:
            pass
        assert books.violations() == {}
        return outcomes

    return run


def wait_until_blocked(observer, connections):
    pids = [connection.info.backend_pid for connection in connections]
    query = "SELECT bool_and(pg_blocking_pids(pid) <> '{}') FROM unnest(%s::int[]) pid"
    if opened_on_cluster(observer):
        query = """
            SELECT %s::int[] <@ array_agg(citus_pid_for_gpid(waiting_gpid)) FROM citus_lock_waits
        """
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not fetch_value(observer, query, [pids]):
        assert time.monotonic() < deadline, "A write did not wait for the lock."
        time.sleep(0.005)


def tally(outcomes):
    return Counter(
        outcome if isinstance(outcome, str) else "replayed" if outcome.replayed else "posted"
        for outcome in outcomes
    )


def test_of_two_spends_that_the_balance_cannot_both_pay_one_is_accepted(books, race):
    books.grant(100)
    assert tally(race([lambda b: b.spend(80)] * 2)) == {"posted": 1, "insufficient_points": 1}
    assert books.balance() == 20


def test_a_crowd_of_spends_each_sees_the_balance_that_the_last_one_left(books, race):
    for _ in range(4):
        books.grant(25)
    outcomes = race([lambda b: b.spend(18)] * CROWD)
    assert tally(outcomes) == {"posted": 5, "insufficient_points": CROWD - 5}
    assert {o.balance for o in outcomes if not isinstance(o, str)} == {82, 64, 46, 28, 10}


def test_cancels_of_one_spend_at_once_make_one_reversal(books, race):
    books.grant(100)
    spend = books.spend(60)
    outcomes = race([lambda b: b.cancel(spend)] * CROWD)
    assert tally(outcomes) == {"posted": 1, "already_cancelled": CROWD - 1}
    assert books.balance() == 100


def test_partial_cancels_at_once_never_exceed_the_spend(books, race):
    books.grant(100)
    spend = books.spend(60)
    outcomes = race([lambda b: b.cancel(spend, 25)] * CROWD)
    assert tally(outcomes) == {"posted": 2, "cancel_exceeds_spend": CROWD - 2}
    assert books.balance() == 90


def test_every_kind_of_write_at_once_leaves_the_one_right_balance(books, race):
    books.on("2025-01-10")
    revoked, extended = books.grant(100, "2025-03-31"), books.grant(500, "2025-06-30")
    spend = books.spend(100)
    writes = [
        lambda b: b.cancel(spend),
        lambda b: b.revoke(revoked),
        lambda b: b.extend(extended, "2025-12-31"),
        lambda b: b.grant(7, "2026-06-30"),
        lambda b: b.spend(30),
    ]
    *_, last_spend = outcomes = race(writes)
    assert tally(outcomes) == {"posted": 5}
    # The spend may have slipped in between the cancel and the revoke, and become a shortfall.
    shortfall = sum(a.points for a in last_spend.allocations if a.grant_id == revoked.id)
    assert books.balance() == 500 + 7 - 30 + shortfall


def test_undos_of_one_entry_at_once_make_one(books, race):
    books.grant(100)
    cancellation = books.cancel(books.spend(30))
    outcomes = race([lambda b: b.undo(cancellation)] * CROWD)
    assert tally(outcomes) == {"posted": 1, "already_undone": CROWD - 1}
    assert books.balance() == 70


def test_opposite_merges_and_spends_at_once_make_one_merge(books, race):
    other = books.of("M2")
    books.grant(100), other.grant(100)
    merges = [lambda b: b.merge(other), lambda b: b.of("M2").merge(books)]
    spends = [lambda b: b.spend(10), lambda b: b.of("M2").spend(10)] * 3
    outcomes = race([*merges, *spends], lock="SELECT ledger.lock_members('{M1,M2}')")
    assert tally(outcomes) == {"posted": 7, "already_merged": 1}
    assert books.balance() == other.balance() == 140


def test_merging_back_and_forth_among_spends_and_refunds_loses_no_point(books, database_url):
    """Any deadlock would be raised here. Only refusals are expected."""
    members = ["A", "B", "C"]
    for member in members:
        books.of(member).grant(10_000)

    def merge_and_undo(own, pick):
        one, other = map(own.of, pick.sample(members, 2))
        one.undo(one.merge(other))

    def spend_and_refund(own, pick):
        own = own.of(pick.choice(members))
        spend = own.spend(7)
        kept.append(7)
        kept.append(-own.cancel(spend, 3).returned)

    def repeat(step, seed):
        pick, done = random.Random(seed), 0
        with connect(database_url) as connection:
            for _ in range(int(os.environ.get("RACE_ROUNDS", "25"))):
                with suppress(RefusalError):
                    step(Books(connection), pick)
                    done += 1
        return done

    kept = []
    steps = [merge_and_undo] * 2 + [spend_and_refund] * 4
    with ThreadPoolExecutor(len(steps)) as pool:
        done = list(pool.map(repeat, steps, range(len(steps))))
    assert min(sum(done[:2]), sum(done[2:])) > 0
    held = fetch_value(books.connection, "SELECT sum(remaining) FROM ledger.deposit")
    assert (held, books.violations()) == (30_000 - sum(kept), {})


@pytest.mark.single_server("On a cluster, the wait for a second member has no short limit.")
def test_a_merge_gives_way_to_one_who_locks_in_the_other_order(books, database_url):
    books.grant(100), books.of("M2").grant(100)
    with connect(database_url) as merging, ThreadPoolExecutor(1) as pool:
        with connect(database_url) as importing, importing.transaction():
            Books(importing, "M2").spend(1)
            merged = pool.submit(Books(merging).merge, books.of("M2"))
            wait_until_blocked(books.connection, [merging])
            Books(importing).spend(1)
        assert merged.result(PATIENCE_SECONDS).balance == 198


def test_first_grants_at_once_create_one_member_and_all_count(books, race):
    outcomes = race([lambda b: b.grant(10)] * CROWD, lock="LOCK ledger.member IN SHARE MODE")
    assert sorted(outcome.balance for outcome in outcomes) == list(range(10, 10 * CROWD + 1, 10))
    assert books.row_counts()["member"] == 1


def test_one_reference_sent_from_many_connections_posts_once(books, race):
    def posts_once(write, **options):
        outcomes = race([write] * CROWD, **options)
        assert tally(outcomes) == {"posted": 1, "replayed": CROWD - 1}
        assert len({(outcome.id, outcome.balance) for outcome in outcomes}) == 1
        return outcomes[0]

    posts_once(lambda b: b.grant(100, reference="r"), lock="LOCK ledger.member IN SHARE MODE")
    spend = posts_once(lambda b: b.spend(30, reference="r"))
    posts_once(lambda b: b.cancel(spend, 10, reference="r"))
    assert books.balance() == 80


def test_a_spend_that_waits_for_its_lock_past_midnight_does_not_draw_on_expired_points(
    books, queued
):
    books.on("2025-03-31T23:59:59").grant(100, "2025-03-31")
    later = books.grant(100, "2025-12-31")

    with queued([lambda b: b.spend(10)]) as outcomes:
        books.on("2025-04-01T00:00:01")

    assert [part.grant_id for part in outcomes[0].allocations] == [later.id]
    assert books.report("2025-03-01", "2025-03-31")["expired"] == 100


def test_a_write_does_not_wait_for_another_members(books, database_url):
    books.grant(100)
    books.of("M2").grant(100)
    with connect(database_url) as other, other.transaction():
        Books(other, "M2").spend(10)
        books.connection.execute("SET lock_timeout = '5s'")
        assert books.spend(10).balance == 90


def test_a_change_of_time_zone_waits_for_a_first_entry_in_flight(race):
    def move_to_tokyo(books):
        return settings.configure(books.connection, time_zone="Asia/Tokyo")

    assert race([move_to_tokyo], lock="SELECT ledger.grant_points('M1', 1)") == ["time_zone_fixed"]
