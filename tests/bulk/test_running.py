from dataclasses import replace

import psycopg
import pytest

from tests.helpers.bulk import REQUESTER, wait_for_jobs
from tests.helpers.checks import wait_for_checks
from webapp.bulk import decisions, drafts, runner
from webapp.bulk.jobs import Kind, count_waiting_jobs, get_job, waiting_jobs
from webapp.bulk.kinds import DEFINITIONS
from webapp.database import advisory_locks
from webapp.database.audit import log
from webapp.database.connection import fetch_value
from webapp.database.jobs import hold_job_lock
from webapp.ledger.programme import read_programme, save_programme
from webapp.ledger.refusals import RefusalError
from webapp.ops.erasure import erase_details
from webapp.ops.scheduling.scheduler import do_what_is_due


def balances(members):
    return [member.balance() for member in members]


def set_threshold(connection, points):
    programme = replace(read_programme(connection), approval_threshold=points)
    save_programme(connection, programme, "test")


@pytest.fixture
def after_posting(monkeypatch):
    """Call it with a member, and what is to happen once, just before their item would commit."""

    def arrange(member, happen):
        definition, due = DEFINITIONS[Kind.GOODWILL], [happen]

        def post(connection, job, item):
            points = definition.post(connection, job, item)
            if item.member == member and due:
                due.pop()(connection, job)
            return points

        monkeypatch.setitem(DEFINITIONS, Kind.GOODWILL, replace(definition, post=post))

    return arrange


def test_a_job_whose_session_dies_is_resumed_and_doubles_nothing(
    jobs, members, after_posting, connection, database_url
):
    def kill(session, _job):
        query = "SELECT pg_terminate_backend(%s::integer, 5000::bigint)"
        connection.execute(query, [session.info.backend_pid])

    after_posting("B", kill)
    job = jobs.preview_list("A\nB\nC", 10)
    with pytest.raises(psycopg.OperationalError):
        jobs.start(job)
    assert (get_job(connection, job.id).status, balances(members)) == ("running", [110, 100, 100])

    do_what_is_due(database_url, round_number=1)
    wait_for_jobs(), wait_for_checks()
    assert (get_job(connection, job.id).status, balances(members)) == ("finished", [110] * 3)
    [totals] = log.staff_totals(connection, log.Selection())
    assert (totals.actor, totals.goodwill_grants, totals.goodwill_points) == (REQUESTER, 3, 30)


def test_a_job_that_has_a_runner_is_left_to_it(jobs, members, connection, database_url):
    job = jobs.preview_list("A", 10)
    decisions.start(connection, job.id, REQUESTER)
    hold_job_lock(connection, advisory_locks.BULK_JOB, job.id)
    runner.resume_abandoned(database_url)
    assert members[0].balance() == 100


def test_only_the_member_being_posted_is_locked(jobs, members, after_posting, connection):
    def spend_elsewhere(_session, _job):
        connection.execute("SET lock_timeout = '100ms'")
        members[0].spend(1), members[2].spend(1)
        with pytest.raises(psycopg.errors.LockNotAvailable):
            members[1].spend(1)

    after_posting("B", spend_elsewhere)
    jobs.start(jobs.preview_list("A\nB\nC", 10))
    assert balances(members) == [109, 110, 109]


def test_nothing_is_posted_after_a_stop_and_the_rest_is_reported(
    jobs, members, after_posting, connection
):
    after_posting("B", lambda _session, job: decisions.stop(connection, job.id, "staff:2"))
    job = jobs.start(jobs.preview_list("A\nB\nC", 10))
    assert (job.status, job.stopped_by, balances(members)) == (
        "stopped",
        "staff:2",
        [110, 100, 100],
    )
    assert [failure[1] for failure in jobs.failures(job)] == ["B", "C"]
    assert jobs.start(job).status == "stopped"


def test_a_job_over_the_threshold_waits_for_someone_else(jobs, members, connection):
    set_threshold(connection, 50)
    assert jobs.start(jobs.preview_list("A\nB\nC", 10)).status == "finished"
    # With the first, it is over: splitting a job does not get round the rule.
    job = jobs.start(jobs.preview_list("A\nB\nC", 10))
    assert (job.status, balances(members)) == ("waiting", [110] * 3)
    assert (waiting_jobs(connection, 5), count_waiting_jobs(connection)) == ([job], 1)
    with pytest.raises(RefusalError, match="Someone else"):
        decisions.approve(connection, job.id, REQUESTER)

    decisions.approve(connection, job.id, "staff:2")
    assert (jobs.work_on(job.id).status, balances(members)) == ("finished", [120] * 3)
    with pytest.raises(RefusalError, match="not waiting"):
        decisions.approve(connection, job.id, "staff:3")


def test_nobody_starts_another_persons_preview(jobs, members, connection):
    with pytest.raises(RefusalError, match="whoever made"):
        decisions.start(connection, jobs.preview_list("A", 10).id, "staff:2")


def test_terms_that_have_become_impossible_cannot_be_approved(jobs, members, books, connection):
    set_threshold(connection, 0)
    job = jobs.start(jobs.preview_list("A", 10, expires_on="2025-06-01"))
    books.on("2025-06-02")
    with pytest.raises(RefusalError, match="has passed"):
        decisions.approve(connection, job.id, "staff:2")


def test_only_previews_are_cleared_after_a_day(jobs, members, books, connection):
    finished, _ = jobs.start(jobs.preview_list("A", 1)), jobs.preview_list("A", 1)
    books.on("2025-06-02T13:00")
    new = jobs.preview_list("A", 1)
    drafts.clear_abandoned(connection)
    kept = fetch_value(connection, "SELECT array_agg(id ORDER BY id) FROM office.bulk_job")
    assert kept == [finished.id, new.id]


def test_erasure_leaves_no_name_or_address_in_a_job(jobs, members, connection):
    members[0].name("Hanako Yamada", "hanako@example.com")
    listed = "A\nHANAKO@example.com\nYamada Hanako\nZ,Hanako Yamada\nsomeone else"
    job = jobs.start(jobs.preview_list(listed, 5, note="Hanako Yamada rang"))
    erase_details(connection, "A", "test")
    query = "SELECT j::text || i::text FROM office.bulk_job j, office.bulk_item i"
    stored = str(connection.execute(query).fetchall()).lower()
    assert "hanako" not in stored
    assert "yamada" not in stored
    assert jobs.failures(job)[-1][1] == "someone else"
