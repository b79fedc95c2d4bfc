"""The list of bulk jobs, and a job's own page: its preview, its progress and then its receipt."""

from collections.abc import Callable, Iterator

from flask import Blueprint, Response, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.bulk import decisions, drafts, items, jobs, runner
from webapp.bulk.jobs import Status
from webapp.bulk.kinds import DEFINITIONS
from webapp.database.connection import Connection
from webapp.database.jobs import JobSession
from webapp.database.orm import connection, transaction, url_for_jobs
from webapp.ledger.members import members_with_ids
from webapp.ledger.refusals import RefusalError
from webapp.spreadsheets import Table
from webapp.web import htmx
from webapp.web.access import requires, signed_in
from webapp.web.corrections.forms import DecisionForm
from webapp.web.downloads import download_routes, table_download
from webapp.web.fields import page_number
from webapp.web.forms import render_form, show_refusal

blueprint = Blueprint("bulk", __name__, url_prefix="/bulk-jobs")

_JOB = "/<int:job_id>"
_SAMPLE_SIZE = 5
_FAILURES_SHOWN = 20


@blueprint.get("")
@requires(Permission.RUN_BULK_JOBS)
def index() -> str:
    return render_template("bulk/index.html", page=jobs.jobs_page(connection(), page_number(), 20))


@blueprint.get(_JOB)
@requires(Permission.RUN_BULK_JOBS)
def show(job_id: int) -> ResponseReturnValue:
    if not htmx.wants_fragment():
        return _page(job_id, DecisionForm())
    job = jobs.get_job(connection(), job_id)
    if not job.status.is_active:
        return _go_to_job(job_id)
    return render_template(
        "bulk/progress.html",
        job=job,
        progress=items.progress_of(connection(), job_id),
        unit=DEFINITIONS[job.terms.kind].unit,
    )


@blueprint.post(f"{_JOB}/start")
@requires(Permission.RUN_BULK_JOBS)
def start(job_id: int) -> ResponseReturnValue:
    with JobSession(url_for_jobs()) as session:
        try:
            if decisions.start(session.connection, job_id, signed_in().actor):
                runner.launch(session, job_id)
        except RefusalError as refusal:
            flash(str(refusal), "warning")
    return _go_to_job(job_id)


@blueprint.post(_JOB)
@requires(Permission.APPROVE_CORRECTIONS)
def decide(job_id: int) -> ResponseReturnValue:
    form, actor = DecisionForm(), signed_in().actor
    if form.validate_on_submit():
        try:
            with JobSession(url_for_jobs()) as session:
                if request.form.get("decision") == "approve":
                    decisions.approve(session.connection, job_id, actor, form.note.data)
                    runner.launch(session, job_id)
                else:
                    decisions.reject(session.connection, job_id, actor, form.note.data)
        except RefusalError as refusal:
            show_refusal(form, refusal, {"note_required": "note"})
        else:
            return _go_to_job(job_id)
    return _page(job_id, form)


@blueprint.post(f"{_JOB}/withdraw")
@requires(Permission.RUN_BULK_JOBS)
def withdraw(job_id: int) -> ResponseReturnValue:
    _attempt(decisions.withdraw, job_id)
    return _go_to_job(job_id)


@blueprint.post(f"{_JOB}/stop")
@requires(Permission.RUN_BULK_JOBS)
def stop(job_id: int) -> ResponseReturnValue:
    _attempt(decisions.stop, job_id)
    return _go_to_job(job_id)


@blueprint.post(f"{_JOB}/discard")
@requires(Permission.RUN_BULK_JOBS)
def discard(job_id: int) -> ResponseReturnValue:
    if not _attempt(drafts.discard, job_id):
        return _go_to_job(job_id)
    flash("The preview was discarded. Nothing was posted.", "success")
    return htmx.go_to(url_for(".index"))


@download_routes(blueprint, f"{_JOB}/selection")
@requires(Permission.RUN_BULK_JOBS)
def selection(job_id: int, kind: str) -> Response:
    job = jobs.get_job(connection(), job_id)

    def rows() -> Iterator[tuple[object, ...]]:
        for item in items.selected_items(connection(), job.id):
            yield item.number, item.member, item.points, item.outcome

    header = ("line", "member", "points", "outcome")
    return table_download(f"bulk-job-{job_id}-selection", kind, Table(header, rows()))


@download_routes(blueprint, f"{_JOB}/failures")
@requires(Permission.RUN_BULK_JOBS)
def failures(job_id: int, kind: str) -> Response:
    job = jobs.get_job(connection(), job_id)

    def rows() -> Iterator[tuple[object, ...]]:
        for item in items.all_failures(connection(), job):
            subject = (item.number, item.member, item.points)
            yield *subject, item.outcome, item.explanation, item.written

    header = ("line", "member", "points", "outcome", "problem", "as written")
    return table_download(f"bulk-job-{job_id}-not-done", kind, Table(header, rows()))


def _attempt(step: Callable[[Connection, int, str], object], job_id: int) -> bool:
    """Someone else may have got there first, which the job's page then says."""
    try:
        with transaction() as writing:
            step(writing, job_id, signed_in().actor)
    except RefusalError as refusal:
        flash(str(refusal), "warning")
        return False
    return True


def _page(job_id: int, form: DecisionForm) -> ResponseReturnValue:
    job = jobs.get_job(connection(), job_id)
    sample = items.first_items(connection(), job_id, _SAMPLE_SIZE)
    members = members_with_ids(connection(), [item.member for item in sample])
    return render_form(
        "bulk/show.html",
        form,
        job=job,
        unit=DEFINITIONS[job.terms.kind].unit,
        progress=items.progress_of(connection(), job_id),
        sample=sample,
        names={member.id: member.name for member in members},
        failures=items.failures(connection(), job, _FAILURES_SHOWN),
        undos=jobs.undos_of(connection(), job_id=job_id),
        has_work=decisions.has_work(job),
        reason_to_wait=job.status is Status.DRAFT and decisions.reason_to_wait(connection(), job),
        kept_hours=drafts.KEPT_HOURS,
    )


def _go_to_job(job_id: int) -> ResponseReturnValue:
    return htmx.go_to(url_for(".show", job_id=job_id))
