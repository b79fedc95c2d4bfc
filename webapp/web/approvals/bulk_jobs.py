"""Bulk jobs as lines of the approval queue."""

from collections.abc import Sequence

from flask import url_for

from webapp.bulk import jobs
from webapp.bulk.jobs import Job
from webapp.database.orm import connection
from webapp.formatting import show_count
from webapp.support.corrections.conflicts import Conflict
from webapp.web.approvals.items import Item, Source


def _waiting(limit: int) -> list[Item]:
    waiting = jobs.waiting_jobs(connection(), limit)
    return [_item(job, _twins(job, waiting)) for job in waiting]


def _twins(job: Job, waiting: Sequence[Job]) -> list[Conflict]:
    return [
        Conflict("Same size", f"Bulk job {other.id} has as many members and points.")
        for other in waiting
        if other.id != job.id and (other.members, other.points) == (job.members, job.points)
    ][:1]


def _decided(limit: int) -> list[Item]:
    return [_item(job) for job in jobs.latest_decided(connection(), limit)]


def _item(job: Job, found: Sequence[Conflict] = ()) -> Item:
    return Item(
        title=f"{job.title}: {show_count(job.points)}",
        url=url_for("bulk.show", job_id=job.id),
        subject=show_count(job.members, "member"),
        reason=job.terms.reason,
        note=job.terms.note,
        status="approved" if job.status.has_started else job.status,
        requested_by=job.requested_by,
        requested_at=job.requested_at or job.created_at,
        decided_by=job.decided_by,
        decided_at=job.decided_at,
        conflicts=found,
    )


SOURCE = Source(jobs.count_waiting_jobs, _waiting, _decided)
