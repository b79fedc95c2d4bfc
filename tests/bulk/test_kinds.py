from datetime import date
from decimal import Decimal

import pytest

from webapp.bulk import goodwill
from webapp.database.connection import fetch_value
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError
from webapp.reports.money.valuations import Terms, set_valuation

SLIP = {"actor": "test", "reason": "Slip"}


def balances(members):
    return [member.balance() for member in members]


def test_a_list_is_previewed_with_its_faults_and_creates_no_member(jobs, members, books):
    before = books.row_counts()
    job = jobs.preview_list("A\nB,30\nnobody\nA\nC,5\nC,6\nC,5\nA,x", 20, expires_on="2025-09-30")
    assert (job.status, job.members, job.points, job.value) == ("draft", 2, 50, None)
    differ = "This member is on lines 5 and 6, with different points."
    assert jobs.failures(job) == [
        (3, "nobody", "There is no member with this id."),
        (4, "A", "This member is already on line 1."),
        *((line, "C", differ) for line in (5, 6, 7)),
        (8, "A, x", "Points must be a whole number from 1 to 1,000,000,000,000."),
    ]
    assert books.row_counts() == before

    assert jobs.start(job).status == "finished"
    assert balances(members) == [120, 130, 100]
    assert members[0].buckets() == {"2025-09-30": 20, "2025-12-31": 100}
    assert books.row_counts()["member"] == 3


def test_a_line_without_points_gets_none_by_guesswork(jobs, members):
    job = jobs.preview_list("A,5\nB")
    assert (job.points, [failure[:2] for failure in jobs.failures(job)]) == (5, [(2, "B")])


def test_a_merged_id_and_its_survivor_are_one_member(jobs, members, connection):
    operations.merge(connection, "A", "B", **SLIP)
    job = jobs.start(jobs.preview_list("A\nB", 20))
    assert jobs.failures(job) == [(2, "B", "This member is already on line 1.")]
    assert members[1].balance() == 220


def test_too_long_a_list_is_refused_and_leaves_no_job(jobs, members, monkeypatch, connection):
    monkeypatch.setattr(goodwill, "MAX_LINES", 2)
    with pytest.raises(RefusalError, match="at most 2 lines"):
        jobs.preview_list("A\nB\nC", 1)
    assert fetch_value(connection, "SELECT count(*) FROM office.bulk_job") == 0


def test_money_is_by_the_point_value_in_force(jobs, members, connection):
    for day, value in (("2025-01-01", "1"), ("2025-06-01", "0.015"), ("2025-07-01", "9")):
        set_valuation(connection, Terms(date.fromisoformat(day), Decimal(value)), "test")
    assert jobs.preview_list("A\nB\nC", 111).value == Decimal("5.00")


def test_extending_moves_the_grants_that_were_selected_and_no_others(jobs, members, books):
    a, b, c = members
    a.grant(10, "2025-06-30"), a.grant(20, "2025-07-31"), a.grant(1, "2025-08-01")
    b.grant(40, "2025-07-01"), b.grant(2, "2025-06-29"), b.spend(7)
    job = jobs.preview(
        "extend", ends_from="2025-06-30", ends_to="2025-07-31", expires_on="2025-10-31"
    )
    assert (job.members, job.points) == (2, 65)
    a.spend(15), c.grant(5, "2025-07-15")

    job = jobs.start(job)
    assert jobs.failures(job) == [(1, "A", "Nothing is left of this grant to extend.")]
    assert jobs.progress(job).posted_points == 50
    assert a.buckets() == {"2025-08-01": 1, "2025-10-31": 15, "2025-12-31": 100}
    assert b.buckets() == {"2025-10-31": 35, "2025-12-31": 100}
    assert c.buckets() == {"2025-07-15": 5, "2025-12-31": 100}

    jobs.run("undo_job", undoes_job_id=job.id)
    assert a.buckets() == {"2025-07-31": 15, "2025-08-01": 1, "2025-12-31": 100}
    assert b.buckets() == {"2025-07-01": 35, "2025-12-31": 100}
    assert books.violations() == {}


def test_restoring_gives_back_what_expired_unspent_once(jobs, members, books):
    a, b, _ = members
    a.grant(50, "2025-06-10"), a.spend(20), b.grant(9, "2025-06-09")
    books.on("2025-07-01")
    terms = {"ends_from": "2025-06-10", "ends_to": "2025-06-30", "expires_on": "2025-08-31"}
    job = jobs.run("restore", **terms)
    assert a.buckets() == {"2025-08-31": 30, "2025-12-31": 100}
    assert books.report("2025-07-01", "2025-07-01")["expired"] == -30
    assert jobs.preview("restore", **terms).members == 0

    jobs.run("undo_job", undoes_job_id=job.id)
    assert (balances(members), books.violations()) == ([100, 100, 100], {})


def test_a_grant_that_has_grown_since_the_preview_is_not_moved(jobs, members):
    a = members[0]
    a.grant(40_000, "2025-06-30")
    spend = a.spend(39_990)
    job = jobs.preview(
        "extend", ends_from="2025-06-30", ends_to="2025-06-30", expires_on="9999-12-31"
    )
    a.cancel(spend)
    [(_, _, why)] = jobs.failures(jobs.start(job))
    assert "grown to 40,000 points since the preview, which had 10" in why
    assert a.buckets() == {"2025-06-30": 40_000, "2025-12-31": 100}


def test_the_preview_of_a_restore_leaves_out_what_grace_has_replaced(jobs, members, books):
    a, b, _ = members
    a.grant(50, "2025-06-10"), b.grant(30, "2025-06-10")
    spends = a.spend(20), b.spend(30)
    books.on("2025-07-01")
    a.cancel(spends[0], grace_days=30), b.cancel(spends[1], grace_days=30)
    job = jobs.preview(
        "restore", ends_from="2025-06-01", ends_to="2025-06-30", expires_on="2025-08-31"
    )
    assert (job.members, job.points) == (1, 30)
    assert jobs.failures(job) == [(2, "B", "Grace has replaced these points.")]
    assert jobs.progress(jobs.start(job)).posted_points == 30


@pytest.mark.parametrize("points", [None, 10])
def test_a_line_with_another_separator_says_so(jobs, members, points):
    [(line, _, why)] = jobs.failures(jobs.preview_list("A,5\nB;7\nC,8", points))
    assert (line, "another separator" in why) == (2, True)


def test_impossible_terms_name_their_cause(jobs, members):
    for kind, first, last, new, cause in [
        ("extend", "2025-05-31", "2025-06-30", "2025-12-31", "have expired"),
        ("extend", "2025-06-30", "2025-06-01", "2025-12-31", "not before it"),
        ("extend", "2025-06-01", "2025-06-30", "2025-06-30", "must be after 30 Jun"),
        ("restore", "2025-05-01", "2025-06-01", "2025-12-31", "have not expired"),
        ("restore", "2025-04-01", "2025-04-30", "2025-05-31", "not in the past"),
    ]:
        with pytest.raises(RefusalError, match=cause):
            jobs.preview(kind, ends_from=first, ends_to=last, expires_on=new)
    with pytest.raises(RefusalError, match="reason is required"):
        jobs.preview_list("A", 1, reason=" ")
    with pytest.raises(RefusalError, match="has finished"):
        jobs.preview("undo_job", undoes_job_id=jobs.preview_list("A", 1).id)


def test_an_undo_reports_who_has_spent_the_points_and_a_second_takes_the_rest(jobs, members, books):
    job = jobs.start(jobs.preview_list("A\nB\nC", 20, expires_on="2025-06-30"))
    spend = members[1].spend(5)
    undo = jobs.run("undo_job", undoes_job_id=job.id)
    [(_, member, why)] = jobs.failures(undo)
    assert (member, balances(members)) == ("B", [100, 115, 100])
    assert f"spend #{spend.id}" in why

    members[1].cancel(spend)
    assert jobs.run("undo_job", undoes_job_id=job.id).points == 20
    assert (balances(members), books.violations()) == ([100, 100, 100], {})
    with pytest.raises(RefusalError, match="itself an undo"):
        jobs.preview("undo_job", undoes_job_id=undo.id)


def test_an_undo_follows_what_staff_have_undone_and_redone(jobs, members, connection):
    job = jobs.start(jobs.preview_list("A\nB", 20))
    undo = jobs.preview("undo_job", undoes_job_id=job.id)
    query = "SELECT max(id) FROM ledger.deposit WHERE user_id = %s"
    for member, times in (("A", 1), ("B", 2)):
        entry_id = fetch_value(connection, query, [member])
        for _ in range(times):
            entry_id = operations.undo(connection, member, entry_id, **SLIP).id
    assert jobs.preview("undo_job", undoes_job_id=job.id).members == 1
    undo = jobs.start(undo)
    assert (balances(members), jobs.failures(undo)) == ([100, 100, 100], [])
    assert jobs.progress(undo).posted_points == 20
