"""The pages that make a bulk job. Each leads to the job's own page, which is its preview."""

from functools import partial

from flask import Blueprint, abort, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.bulk import drafts, lists, runner
from webapp.bulk.jobs import MAX_ID, Kind, Terms, get_job
from webapp.database.jobs import JobSession
from webapp.database.orm import connection, url_for_jobs
from webapp.importing import history
from webapp.ledger import settings
from webapp.ledger.programme import read_programme
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.web.access import requires, signed_in
from webapp.web.bulk.forms import GoodwillForm, JobForm, MoveForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.htmx import go_to
from webapp.web.security import accepts_up_to

blueprint = Blueprint("bulk_forms", __name__, url_prefix="/bulk-jobs")

_METHODS = ["GET", "POST"]
_FIELDS = {"invalid_list": "pasted", "invalid_expiry": "expires_on", "invalid_period": "ends_from"}


@blueprint.route("/goodwill", methods=_METHODS)
@requires(Permission.RUN_BULK_JOBS)
@accepts_up_to(lists.MAX_BYTES, in_fields=True)
def goodwill() -> ResponseReturnValue:
    return _page(GoodwillForm, Kind.GOODWILL, "Goodwill for a list")


@blueprint.route("/extend", methods=_METHODS)
@requires(Permission.RUN_BULK_JOBS)
def extend() -> ResponseReturnValue:
    return _page(MoveForm, Kind.EXTEND, "Extend points by date")


@blueprint.route("/restore", methods=_METHODS)
@requires(Permission.RUN_BULK_JOBS)
def restore() -> ResponseReturnValue:
    return _page(MoveForm, Kind.RESTORE, "Restore expired points by date")


@blueprint.route("/<int:job_id>/undo", methods=_METHODS)
@requires(Permission.RUN_BULK_JOBS)
def undo_job(job_id: int) -> ResponseReturnValue:
    job = get_job(connection(), job_id)
    return _page(JobForm, Kind.UNDO_JOB, f"Undo bulk job {job.id}", undoes_job_id=job.id)


@blueprint.route(f"/undo-import/<int(max={MAX_ID}):import_id>", methods=_METHODS)
@requires(Permission.RUN_BULK_JOBS)
def undo_import(import_id: int) -> ResponseReturnValue:
    if history.find_import(connection(), import_id) is None:
        abort(404, f"There is no import {import_id}.")
    return _page(JobForm, Kind.UNDO_IMPORT, f"Undo import {import_id}", undoes_import_id=import_id)


def _page(form_class: type[JobForm], kind: Kind, title: str, **undoes: int) -> ResponseReturnValue:
    form = form_class(read_programme(connection()).reasons)
    form.offer_shortcuts(settings.today(connection()))
    if form.validate_on_submit():
        try:
            job_id = _create(form, form.terms(kind, **undoes))
        except RefusalError as refusal:
            show_refusal(form, refusal, _FIELDS)
            # If they went back from a preview and changed the form, it now makes another job.
            form.once.data = generate_reference()
        else:
            return go_to(url_for("bulk.show", job_id=job_id))
    return render_form("bulk/new.html", form, kind=kind, title=title)


def _create(form: JobForm, terms: Terms) -> int:
    actor, reference = signed_in().actor, form.once.data
    with JobSession(url_for_jobs()) as session:
        create = partial(drafts.create, session.connection, terms, actor, reference=reference)
        if isinstance(form, GoodwillForm):
            with lists.read_list(form.list_stream()) as lines:
                created = create(lines=lines, points=form.points.data)
        else:
            created = create()
        if not created.is_repeat:
            runner.launch(session, created.job_id)
    return created.job_id
