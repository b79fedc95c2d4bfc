"""Form helpers. CSRF tokens are checked for the whole app, not per form."""

from collections.abc import Mapping
from typing import Any

from flask import flash, render_template, request
from wtforms import (
    BooleanField,
    FileField,
    Form,
    HiddenField,
    SelectField,
    SelectMultipleField,
    TextAreaField,
)

from webapp.ledger.refusals import RefusalError
from webapp.web import draft_recovery
from webapp.web.fields import SHORTCUT, ParsedField

# What a draft may hold. Passwords, codes and files are fields of other types.
_KEPT_IN_DRAFTS = (
    ParsedField,
    TextAreaField,
    SelectField,
    SelectMultipleField,
    BooleanField,
    HiddenField,
)


class PostedForm(Form):
    """A form that is filled from a POST, or else from the draft that an ended login left."""

    def __init__(self, **options: Any) -> None:
        draft = draft_recovery.take(type(self).__name__)
        super().__init__(request.form if request.method == "POST" else draft, **options)
        if draft is not None:
            has_file = any(isinstance(field, FileField) for field in self)
            flash(
                "Nothing was posted, and your draft is back. Check it, then send it."
                + (" A file has to be chosen again." if has_file else ""),
                "warning",
            )

    def validate_on_submit(self) -> bool:
        return request.method == "POST" and SHORTCUT not in request.form and self.validate()

    def draft_stamp(self) -> str:
        kept = [field.name for field in self if isinstance(field, _KEPT_IN_DRAFTS)]
        return draft_recovery.make_stamp(type(self).__name__, kept)


def show_refusal(form: Form, refusal: RefusalError, fields: Mapping[str, str]) -> None:
    """Put a refusal beside the field that `fields` names for its code, or else atop the form."""
    if (name := fields.get(refusal.code)) and name in form:
        form[name].errors = [*form[name].errors, str(refusal)]
    else:
        form.form_errors.append(str(refusal))


def render_form(template: str, form: Form, **context: object) -> tuple[str, int]:
    """The page, with the status 422 if the form shows errors."""
    return render_template(template, form=form, **context), 422 if form.errors else 200
