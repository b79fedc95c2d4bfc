"""Notes on a member: listing, adding and removing them."""

from flask import Blueprint, flash, render_template, request
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.ledger import notes
from webapp.ledger.references import generate_reference
from webapp.ledger.refusals import RefusalError
from webapp.web.access import requires, signed_in
from webapp.web.fields import ParagraphField, number_argument, once_field
from webapp.web.forms import PostedForm, render_form
from webapp.web.htmx import go_to
from webapp.web.members.context import MemberContext

blueprint = Blueprint("notes", __name__, url_prefix="/members/<member:member_id>/notes")

_ROWS = 25


class NoteForm(PostedForm):
    text = ParagraphField(
        "Note",
        max_length=notes.MAX_NOTE_LENGTH,
        required="Write the note.",
        description="Staff see it at the top of the member's page. It is on no statement.",
    )
    once = once_field()


@blueprint.get("")
@requires(Permission.READ_MEMBERS)
def index(member_id: str) -> str:
    subject, before = MemberContext.now(member_id), number_argument("before")
    found = notes.notes_on(connection(), subject.member.id, limit=_ROWS + 1, before=before)
    return render_template(
        "members/notes.html", subject=subject, notes=found[:_ROWS], has_more=len(found) > _ROWS
    )


@blueprint.route("/new", methods=["GET", "POST"])
@requires(Permission.EDIT_MEMBERS)
def add(member_id: str) -> ResponseReturnValue:
    subject, form = MemberContext.now(member_id), NoteForm()
    if form.validate_on_submit():
        if _save(subject, form):
            flash("The note is added.", "success")
            return go_to(subject.url())
        # Someone went back to a form that had been sent. It becomes a new one.
        form.once.data = generate_reference()
        form.form_errors.append("This form has added a note already. Send it again to add this.")
    return render_form("members/note_add.html", form, subject=subject)


def _save(subject: MemberContext, form: NoteForm) -> bool:
    """False if the form's reference belongs to a note with other text, or none."""
    member, text, actor = subject.member.id, form.text.data or "", signed_in().actor
    try:
        with transaction() as writing:
            note = notes.add_note(writing, member, text, actor=actor, reference=form.once.data)
    except RefusalError as refusal:
        if refusal.code != "reference_conflict":
            raise
        return False
    return note.text is not None


@blueprint.route("/<int:note_id>/remove", methods=["GET", "POST"])
@requires(Permission.EDIT_MEMBERS)
def remove(member_id: str, note_id: int) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    note = notes.get_note(connection(), subject.member.id, note_id)
    if note.text and request.method != "POST":
        return render_template("members/note_remove.html", subject=subject, note=note)
    if note.text:
        with transaction() as writing:
            notes.remove_note(writing, subject.member.id, note_id, actor=signed_in().actor)
    flash("The note is removed.", "success")
    return go_to(subject.url())
