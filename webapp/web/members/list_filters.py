"""The filters of a member's history and grants, read from the query string."""

from typing import Any

from wtforms import Field, Form, SelectChoice, SelectField, ValidationError
from wtforms.form import BaseForm

from webapp.ledger.grants import GrantFilter, Remainder
from webapp.ledger.history import LINE_KINDS, HistoryFilter
from webapp.ledger.refusals import RefusalError
from webapp.ledger.search import MAX_QUERY_LENGTH
from webapp.reports.periods import Period
from webapp.web.fields import DayField, LineField


class _OptionalChoice(SelectField):
    def __init__(self, label: str, any_label: str, labels: dict[str, str], **options: Any) -> None:
        choices = [SelectChoice(value, text) for value, text in ({"": any_label} | labels).items()]
        super().__init__(label, choices=choices, default="", **options)
        self.labels = labels

    def pre_validate(self, form: BaseForm) -> None:
        if self.data and self.data not in self.labels:
            raise ValidationError("Choose one from the list.")


class HistoryFilterForm(Form):
    text = LineField("Reference, reason or note", max_length=MAX_QUERY_LENGTH)
    kind = _OptionalChoice("Kind", "All kinds", {kind.name: kind.label for kind in LINE_KINDS})
    first = DayField("From", name="from")
    last = DayField("To", name="to")

    def validate_last(self, last: Field) -> None:
        if self.first.data and last.data:
            try:
                Period(self.first.data, last.data)
            except RefusalError as refusal:
                raise ValidationError(str(refusal)) from None

    @property
    def chosen(self) -> HistoryFilter:
        return HistoryFilter(
            self.kind.data or None, self.first.data, self.last.data, self.text.data
        )


class GrantFilterForm(Form):
    points = _OptionalChoice(
        "Grants",
        "All grants",
        {Remainder.LEFT: "With points left", Remainder.EXPIRED: "With expired points"},
    )
    expires_on = DayField("Last valid day")

    @property
    def chosen(self) -> GrantFilter:
        remainder = Remainder(self.points.data) if self.points.data else None
        return GrantFilter(remainder, self.expires_on.data)
