"""A form for each kind of bulk job."""

import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import IO, Any, ClassVar

from flask import request
from wtforms import FileField, SelectChoice, SelectField, TextAreaField
from wtforms.validators import InputRequired

from webapp.bulk.jobs import Kind, Terms
from webapp.ledger.refusals import RefusalError
from webapp.web.days import expiry_shortcuts
from webapp.web.fields import DayField, ExpiryField, ParagraphField, PointsField, once_field
from webapp.web.forms import PostedForm


class JobForm(PostedForm):
    """All that an undo needs. The other kinds add to it."""

    # The anchor of a heading in docs/bulk-jobs.md.
    guide_section: ClassVar[str] = "undo-a-job-or-an-import"

    reason = SelectField("Reason", [InputRequired("Choose a reason.")])
    note = ParagraphField(
        "Note", max_length=2000, description="For staff only. Leave personal details out."
    )
    once = once_field()

    def __init__(self, reasons: Sequence[str], **options: Any) -> None:
        super().__init__(**options)
        self.reason.choices = [
            SelectChoice(reason, reason or "Choose one") for reason in ("", *reasons)
        ]

    @property
    def days(self) -> list[Any]:
        return [self[name] for name in ("ends_from", "ends_to", "expires_on") if name in self]

    def offer_shortcuts(self, today: date) -> None:
        """Beside the last valid day, for the kinds that have one."""

    def terms(self, kind: Kind, **undoes: int) -> Terms:
        particulars: dict[str, Any] = {field.name: field.data for field in self.days} | undoes
        return Terms(kind=kind, reason=self.reason.data, note=self.note.data, **particulars)


class GoodwillForm(JobForm):
    guide_section = "goodwill-for-a-list"
    pasted = TextAreaField(
        "Members",
        description="One member id on each line. A comma or a tab and their points may follow it.",
    )
    file = FileField("Or a file", description="CSV, TSV or XLSX, in the same form.")
    points = PointsField(
        "Points for each",
        description="For the lines that give none.",
        render_kw={"inputmode": "numeric", "autocomplete": "off", "class": "short"},
    )
    expires_on = ExpiryField(
        "Last valid day", description="Leave it empty for the programme's default."
    )

    def offer_shortcuts(self, today: date) -> None:
        self.expires_on.offer(expiry_shortcuts(today))

    def list_stream(self) -> IO[bytes]:
        file, pasted = request.files.get("file"), self.pasted.data or ""
        if bool(file) == bool(pasted.strip()):
            raise RefusalError("invalid_list", "Either paste the members or choose a file.")
        # The mark says that it is UTF-8, so that its encoding is never in question.
        return file.stream if file else io.BytesIO(pasted.encode("utf-8-sig"))


class MoveForm(JobForm):
    guide_section = "extend-or-restore-by-date"
    ends_from = DayField("Last valid day from", required="Enter the first date.")
    ends_to = DayField("To", required="Enter the last date.", description="This day is included.")
    expires_on = ExpiryField("New last valid day", required="Enter the new date.")

    def offer_shortcuts(self, today: date) -> None:
        shortcuts = expiry_shortcuts(today, after=self.ends_to.data)
        hint = "The 30 days count from the last day above, or from today if that has passed."
        self.expires_on.offer(replace(shortcuts, hint=hint, is_provisional=True))
