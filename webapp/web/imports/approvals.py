"""An import request's own page: its dry run, with the buttons that decide on it.

A lead may not import, so nothing here needs that permission but withdrawing.
"""

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction, url_for_jobs, write_unless_read_only
from webapp.importing import history
from webapp.importing.uploads import approvals, records, tasks
from webapp.importing.uploads.approvals import Request
from webapp.importing.uploads.records import Upload
from webapp.ledger.refusals import RefusalError
from webapp.web import htmx
from webapp.web.access import requires, signed_in
from webapp.web.corrections.forms import DecisionForm
from webapp.web.forms import render_form, show_refusal
from webapp.web.imports import downloads, labels

blueprint = Blueprint(
    "import_requests", __name__, url_prefix="/approvals/imports/<int(max=2147483647):request_id>"
)


@blueprint.get("")
@requires(Permission.APPROVE_CORRECTIONS)
def show(request_id: int) -> ResponseReturnValue:
    write_unless_read_only(records.clear_abandoned)
    if not htmx.wants_fragment():
        return _page(request_id, DecisionForm())
    upload = _waiting_upload(_find(request_id))
    if upload and upload.is_running:
        return render_template("imports/progress.html", upload=upload)
    return _go_to_page(request_id)


@blueprint.post("")
@requires(Permission.APPROVE_CORRECTIONS)
def decide(request_id: int) -> ResponseReturnValue:
    form, actor = DecisionForm(), signed_in().actor
    if not form.validate_on_submit():
        return _page(request_id, form)
    try:
        if request.form.get("decision") == "approve":
            tasks.approve(url_for_jobs(), request_id, actor=actor, note=form.note.data)
        else:
            with transaction() as writing:
                approvals.reject(writing, request_id, actor, form.note.data)
    except RefusalError as refusal:
        if refusal.code != "already_decided":
            show_refusal(form, refusal, {"note_required": "note"})
            return _page(request_id, form)
        flash(str(refusal), "warning")
    return _go_to_page(request_id)


@blueprint.post("/withdraw")
@requires(Permission.IMPORT_FILES)
def withdraw(request_id: int) -> ResponseReturnValue:
    _find(request_id)
    try:
        with transaction() as writing:
            approvals.withdraw(writing, request_id, signed_in().actor)
    except RefusalError as refusal:
        flash(str(refusal), "warning")
    return _go_to_page(request_id)


@blueprint.get("/rejected")
@requires(Permission.APPROVE_CORRECTIONS)
def rejected(request_id: int) -> ResponseReturnValue:
    return downloads.rejected_rows(_require_waiting_upload(request_id))


@blueprint.get("/balances")
@requires(Permission.APPROVE_CORRECTIONS)
def balances(request_id: int) -> ResponseReturnValue:
    return downloads.balances(_require_waiting_upload(request_id))


def _page(request_id: int, form: DecisionForm) -> ResponseReturnValue:
    asked = _find(request_id)
    return render_form(
        "imports/request.html",
        form,
        asked=asked,
        upload=_waiting_upload(asked),
        is_upload_kept=records.find_upload(connection(), asked.upload_id) is not None,
        past=asked.run_id and history.find_import(connection(), asked.run_id),
        labels=labels,
    )


def _find(request_id: int) -> Request:
    try:
        return approvals.get_request(connection(), request_id)
    except RefusalError as refusal:
        abort(404, str(refusal))


def _waiting_upload(asked: Request) -> Upload | None:
    """Once the request is decided, the upload may change, and is no longer an approver's to see."""
    upload = records.find_upload(connection(), asked.upload_id)
    return upload if upload and upload.request_id == asked.id else None


def _require_waiting_upload(request_id: int) -> Upload:
    return _waiting_upload(_find(request_id)) or abort(404, "This request is no longer waiting.")


def _go_to_page(request_id: int) -> ResponseReturnValue:
    return htmx.go_to(url_for(".show", request_id=request_id))
