"""Editing and erasing a member's personal details."""

from flask import Blueprint, flash, render_template, request
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.formatting import show_count
from webapp.ledger.details import edit_details
from webapp.ledger.members import get_member
from webapp.ledger.mentions import ERASED
from webapp.ledger.standing import account_ids
from webapp.ops.erasure import Erased, erase_details
from webapp.web.access import requires, signed_in
from webapp.web.fields import EmailField, NameField, PhoneField
from webapp.web.forms import PostedForm, render_form
from webapp.web.htmx import go_to
from webapp.web.members.context import MemberContext

blueprint = Blueprint("details", __name__, url_prefix="/members/<member:member_id>")


class DetailsForm(PostedForm):
    name = NameField("Name")
    reading = NameField(
        "Reading", description="How the name is said, such as its kana. Search finds it too."
    )
    email = EmailField("E-mail address")
    phone = PhoneField("Phone number")


@blueprint.route("/edit", methods=["GET", "POST"])
@requires(Permission.EDIT_MEMBERS)
def edit(member_id: str) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    form = DetailsForm(obj=subject.member)
    if form.validate_on_submit():
        with transaction() as writing:
            edit_details(
                writing,
                subject.member.id,
                form.name.data,
                form.email.data,
                signed_in().actor,
                phone=form.phone.data,
                reading=form.reading.data,
            )
        if MemberContext.now(member_id).duplicates:
            flash("The details are saved, but another member has some of the same.", "warning")
        else:
            flash("The details are saved.", "success")
        return go_to(subject.url())
    return render_form("members/edit.html", form, subject=subject)


@blueprint.route("/erase", methods=["GET", "POST"])
@requires(Permission.EDIT_MEMBERS)
def erase(member_id: str) -> ResponseReturnValue:
    subject = MemberContext.now(member_id)
    if request.method != "POST":
        ids = account_ids(connection(), subject.member.id)
        people = [get_member(connection(), one) for one in ids]
        return render_template("members/erase.html", subject=subject, people=people)
    with transaction() as writing:
        erased = erase_details(writing, subject.member.id, signed_in().actor)
    flash(_describe(erased), "success")
    return go_to(subject.url())


def _describe(erased: Erased) -> str:
    sentences = ["The name, e-mail address and phone number are erased. The ledger is unchanged."]
    if erased.notes:
        sentences.append(f"Removed {show_count(erased.notes, 'note')}.")
    if erased.upload_ids:
        uploads = show_count(len(erased.upload_ids), "unfinished upload")
        sentences.append(
            f"Deleted {uploads} that may have held the details. The Imports page says so."
        )
    if erased.redacted_records:
        records = show_count(erased.redacted_records, "record")
        sentences.append(f"They now read {ERASED} in {records} of corrections or imports.")
    return " ".join(sentences)
