"""Import views: the history, each import's record, and the steps from upload to import."""

from collections.abc import Mapping

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import RequestEntityTooLarge

from webapp.auth import four_eyes
from webapp.auth.staff.roles import Permission
from webapp.bulk.jobs import undos_of
from webapp.database.orm import connection, transaction, url_for_jobs, write_unless_read_only
from webapp.importing import history, limits, saved_choices
from webapp.importing.choices import Choices
from webapp.importing.uploads import approvals, records, tasks
from webapp.importing.uploads.records import Safeguards, Task, Upload
from webapp.web import htmx
from webapp.web.access import requires, signed_in
from webapp.web.fields import page_number
from webapp.web.forms import render_form
from webapp.web.imports import downloads, labels
from webapp.web.imports.forms import ReadingForm, RepeatForm, RequestForm
from webapp.web.security import accepts_up_to

blueprint = Blueprint("imports", __name__, url_prefix="/admin/imports")

_UPLOAD = "/uploads/<int(max=2147483647):upload_id>"
_LIMITS = f"{limits.UPLOAD_FILES} files and {limits.UPLOAD_BYTES // limits.MEGABYTE} MB"


@blueprint.get("")
@requires(Permission.IMPORT_FILES)
def index() -> str:
    return _index_page()


@blueprint.get("/<int(max=2147483647):import_id>")
@requires(Permission.IMPORT_FILES)
def show(import_id: int) -> str:
    past = history.find_import(connection(), import_id)
    if past is None:
        abort(404, f"There is no import {import_id}.")
    files = history.files_of(connection(), import_id)
    asked = approvals.behind_import(connection(), import_id)
    undos = undos_of(connection(), import_id=import_id)
    return render_template("imports/show.html", past=past, files=files, asked=asked, undos=undos)


@blueprint.post("")
@requires(Permission.IMPORT_FILES)
@accepts_up_to(limits.UPLOAD_BYTES + limits.MEGABYTE)
def upload() -> ResponseReturnValue:
    files = [(f.filename, f.stream) for f in request.files.getlist("files") if f.filename]
    if not files:
        return _index_page("Choose a file to upload."), 422
    if len(files) > limits.UPLOAD_FILES:
        return _index_page(f"That is {len(files)} files. One import takes {_LIMITS}."), 422
    with transaction() as writing:
        upload_id = records.create(writing, files, actor=signed_in().actor)
    return _start(upload_id, Task.READ, revision=0)


@blueprint.errorhandler(RequestEntityTooLarge)
def _too_large(_error: RequestEntityTooLarge) -> ResponseReturnValue:
    return _index_page(f"That is too much. One import takes {_LIMITS}, so split it by member."), 413


@blueprint.get(_UPLOAD)
@requires(Permission.IMPORT_FILES)
def status(upload_id: int) -> ResponseReturnValue:
    """Show, or redirect to, the upload's current step."""
    upload = _find(upload_id)
    if upload.run_id:
        return htmx.go_to(url_for(".show", import_id=upload.run_id))
    if upload.request_id:
        return htmx.go_to(url_for("import_requests.show", request_id=upload.request_id))
    if upload.is_running:
        page = "imports/progress.html" if htmx.wants_fragment() else "imports/running.html"
        return render_template(page, upload=upload)
    if htmx.wants_fragment():
        return _go_to_status(upload_id)
    if upload.erased_at:
        return render_template("imports/erased.html", upload=upload)
    if upload.is_interrupted:
        return render_template("imports/interrupted.html", upload=upload)
    if upload.trial:
        return _trial_page(upload, RequestForm())
    return htmx.go_to(url_for(".reading", upload_id=upload_id))


@blueprint.route(f"{_UPLOAD}/reading", methods=["GET", "POST"])
@requires(Permission.IMPORT_FILES)
def reading(upload_id: int) -> ResponseReturnValue:
    upload = _find(upload_id)
    is_posted = request.method == "POST"
    is_fixed = upload.run_id or upload.erased_at or upload.is_running or upload.request_id
    if is_fixed or not upload.is_read:
        return _go_to_status(upload_id)
    if is_posted and _revision() != upload.revision:
        return _go_to_status(upload_id)
    forms, repeat = [ReadingForm(file) for file in upload.files], RepeatForm(obj=upload)
    refused = [form for form in (*forms, repeat) if is_posted and not form.validate()]
    if is_posted and not refused:
        task = Task.DRY_RUN if request.form.get("task") == Task.DRY_RUN else Task.READ
        choices = {form.file.position: form.chosen() for form in forms}
        return _start(upload_id, task, upload.revision, choices, repeat)
    page = render_template("imports/reading.html", upload=upload, forms=forms, repeat=repeat)
    return page, 422 if refused else 200


@blueprint.post(f"{_UPLOAD}/forget")
@requires(Permission.IMPORT_FILES)
def forget(upload_id: int) -> ResponseReturnValue:
    """Drop every answer about the files, those remembered for their headers too."""
    upload = _find(upload_id)
    if _revision() == upload.revision and not upload.request_id:
        with transaction() as writing:
            for file in upload.files:
                if file.preview and file.preview.header_key:
                    saved_choices.forget(writing, file.preview.header_key)
    return _start(upload_id, Task.READ, _revision(), {f.position: Choices() for f in upload.files})


@blueprint.post(f"{_UPLOAD}/confirm")
@requires(Permission.IMPORT_FILES)
def confirm(upload_id: int) -> ResponseReturnValue:
    return _start(upload_id, Task.IMPORT, _revision())


@blueprint.post(f"{_UPLOAD}/ask")
@requires(Permission.IMPORT_FILES)
def ask(upload_id: int) -> ResponseReturnValue:
    upload, form, actor = _find(upload_id), RequestForm(), signed_in().actor
    if form.validate():
        with transaction() as writing:
            approvals.ask(
                writing, upload_id, revision=_revision(), actor=actor, note=form.note.data
            )
    elif upload.trial and _revision() == upload.revision:
        return _trial_page(upload, form)
    return _go_to_status(upload_id)


@blueprint.post(f"{_UPLOAD}/retry")
@requires(Permission.IMPORT_FILES)
def retry(upload_id: int) -> ResponseReturnValue:
    return _start(upload_id, _find(upload_id).task, _revision())


@blueprint.post(f"{_UPLOAD}/discard")
@requires(Permission.IMPORT_FILES)
def discard(upload_id: int) -> ResponseReturnValue:
    with transaction() as writing:
        records.discard(writing, upload_id)
    if kept := records.find_upload(connection(), upload_id):
        if kept.request_id and not kept.is_running:
            flash("This upload cannot be discarded while it waits for approval.", "warning")
        else:
            flash("It is too late to discard this upload.", "warning")
        return _go_to_status(upload_id)
    flash("The upload was discarded. Nothing was imported.", "success")
    return htmx.go_to(url_for(".index"))


@blueprint.get(f"{_UPLOAD}/rejected")
@requires(Permission.IMPORT_FILES)
def rejected(upload_id: int) -> ResponseReturnValue:
    upload = _find(upload_id)
    if upload.erased_at:
        return _go_to_status(upload_id)
    return downloads.rejected_rows(upload)


@blueprint.get(f"{_UPLOAD}/balances")
@requires(Permission.IMPORT_FILES)
def balances(upload_id: int) -> ResponseReturnValue:
    upload = _find(upload_id)
    if upload.erased_at:
        return _go_to_status(upload_id)
    return downloads.balances(upload)


def _trial_page(upload: Upload, form: RequestForm) -> ResponseReturnValue:
    points = upload.trial.totals.size if upload.trial and upload.trial.imported else 0
    return render_form(
        "imports/trial.html",
        form,
        upload=upload,
        labels=labels,
        reason_to_wait=four_eyes.reason_to_wait(connection(), signed_in().actor, points),
        asked=approvals.latest_for_upload(connection(), upload.id),
    )


def _index_page(problem: str | None = None) -> str:
    _clear_abandoned()
    return render_template(
        "imports/index.html",
        problem=problem,
        limits=_LIMITS,
        kept_hours=records.KEPT_HOURS,
        uploads=records.unfinished_uploads(connection()),
        history=history.imports_page(connection(), page_number(), 20),
    )


def _find(upload_id: int) -> Upload:
    _clear_abandoned()
    return records.find_upload(connection(), upload_id) or abort(
        404,
        "This upload is no longer kept: it was imported, discarded or left for"
        f" {records.KEPT_HOURS} hours. The Imports page lists what was imported.",
    )


def _clear_abandoned() -> None:
    write_unless_read_only(records.clear_abandoned)


def _revision() -> int:
    """The revision of the upload that the form was rendered for."""
    revision = request.form.get("revision", -1, type=int)
    return revision if 0 <= revision < 2**31 else -1


def _start(
    upload_id: int,
    task: Task,
    revision: int,
    choices: Mapping[int, Choices] | None = None,
    form: RepeatForm | None = None,
) -> ResponseReturnValue:
    """A stale form starts nothing, and redirects to the upload's current step."""
    url, actor = url_for_jobs(), signed_in().actor
    tasks.start(
        url,
        upload_id,
        task,
        revision=revision,
        actor=actor,
        choices=choices,
        again=form.again.data if form else None,
        safeguards=Safeguards(form.expect_total.data, form.existing_members.data) if form else None,
    )
    return _go_to_status(upload_id)


def _go_to_status(upload_id: int) -> ResponseReturnValue:
    return htmx.go_to(url_for(".status", upload_id=upload_id))
