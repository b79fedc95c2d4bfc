"""What needs doing. A task is read from the present state, and goes when its cause does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flask import url_for

from webapp.auth.staff.roles import Permission
from webapp.bulk import jobs
from webapp.database.orm import connection
from webapp.formatting import show_count, show_list, show_month
from webapp.importing.uploads.records import unfinished_uploads
from webapp.ledger import settings
from webapp.ledger.checks.health import State, current_health
from webapp.reports.closing import runs
from webapp.reports.closing.records import closable_months, first_open_month
from webapp.reports.money.roll_forward import MoneyReport
from webapp.web.access import signed_in
from webapp.web.approvals import queue

_MOST_JOBS = 5


@dataclass(frozen=True)
class Task:
    title: str
    url: str
    detail: str = ""
    # The badge's word, and its colour.
    label: str = "To do"
    tone: str = ""


def open_tasks() -> list[Task]:
    """The signed-in person's, most urgent first."""
    return [task for needs, find in _SOURCES if signed_in().may(needs) for task in find()]


def valuation_tasks(money: MoneyReport | None) -> Iterator[Task]:
    """It takes the page's own figures, which are too dear to work out twice."""
    first_open = first_open_month(connection())
    if first_open is None or not signed_in().may(Permission.KEEP_BOOKS):
        return
    url = url_for("valuations.index")
    if money is None:
        yield Task("Points have no value yet", url, "Until they do, the reports show no money.")
    # A closed month can no longer be given a value.
    elif points := sum(
        one.points.net
        for one in money.cohorts
        if one.point_value is None and one.cohort >= first_open
    ):
        title = f"{show_count(points)} {'has' if points == 1 else 'have'} no value"
        yield Task(title, url, "The liability leaves out what was granted before the first value.")


def _checks() -> Iterator[Task]:
    health, url = current_health(connection()), url_for("integrity.index")
    if health.state is State.FAILED and health.verdict:
        found = show_count(health.verdict.violations, "violation")
        detail = f"They found {found}, so figures may be wrong."
        yield Task("The integrity checks failed", url, detail, "Failed", "bad")
    elif health.state is State.OVERDUE:
        detail = "A scheduled run has not finished."
        yield Task("The integrity checks are overdue", url, detail, "Overdue", "warn")
    elif health.state is State.NEVER_RUN and settings.has_entries(connection()):
        yield Task("The integrity checks have not run yet", url)


def _requests() -> Iterator[Task]:
    if count := queue.count_waiting(not_by=signed_in().actor):
        title = f"{show_count(count, 'request')} {'is' if count == 1 else 'are'} waiting for you"
        yield Task(title, url_for("approvals.index"), label="To decide", tone="warn")


def _bulk_jobs() -> Iterator[Task]:
    for job in jobs.interrupted_jobs(connection(), _MOST_JOBS):
        title, url = f"Bulk job {job.id} was interrupted", url_for("bulk.show", job_id=job.id)
        yield Task(title, url, job.interruption or "", "Interrupted", "warn")


def _uploads() -> Iterator[Task]:
    for upload in unfinished_uploads(connection()):
        if upload.is_running or upload.request_id or upload.erased_at:
            continue
        names = show_list([file.name for file in upload.files])
        url = url_for("imports.status", upload_id=upload.id)
        if upload.is_interrupted:
            title = f"The import of {names} was interrupted"
            yield Task(title, url, "Nothing was imported.", "Interrupted", "warn")
        elif upload.actor == signed_in().actor:
            yield Task(f"Your upload of {names} is not imported yet", url)


def _months() -> Iterator[Task]:
    months, run = closable_months(connection()), runs.latest_run(connection())
    if not months:
        return
    first, last = show_month(months[0]), show_month(months[-1])
    title = f"{last} is" if first == last else f"{first} to {last} are"
    url = url_for("closing.show", month=f"{months[-1]:%Y-%m}")
    failure = run.error if run and run.month in months else None
    yield Task(
        f"{title} ready to close", url, f"The last try stopped. {failure}" if failure else ""
    )


_SOURCES: tuple[tuple[Permission, Callable[[], Iterator[Task]]], ...] = (
    (Permission.READ_INTEGRITY, _checks),
    (Permission.APPROVE_CORRECTIONS, _requests),
    (Permission.RUN_BULK_JOBS, _bulk_jobs),
    (Permission.IMPORT_FILES, _uploads),
    (Permission.KEEP_BOOKS, _months),
)
