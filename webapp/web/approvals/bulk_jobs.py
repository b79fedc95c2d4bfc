"""Bulk jobs as lines of the approval queue."""

from datetime import datetime

from flask import url_for

from webapp.bulk import jobs
from webapp.bulk.jobs import Job
from webapp.database.orm import connection
from webapp.formatting import show_count
from webapp.web.approvals.items import Item, Source


def _waiting(limit: int) -> list[Item]:
    return [_item(job) for job in jobs.waiting_jobs(connection(), limit)]


def _decided(limit: int) -> list[Item]:
    return [_item(job) for job in jobs.latest_decided(connection(), limit)]


def _decided_for(actor: str, since: datetime, limit: int) -> list[Item]:
    return [_item(job) for job in jobs.decided_for(connection(), actor, since, limit)]


def _item(job: Job) -> Item:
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
        decision_note=job.decision_note,
    )


SOURCE = Source(jobs.count_waiting_jobs, _waiting, _decided, _decided_for)
