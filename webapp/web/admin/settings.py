"""The settings page."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from wtforms import ValidationError

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.ledger.programme import (
    MAX_REASON_LENGTH,
    MAX_REASONS,
    Programme,
    read_programme,
    save_programme,
)
from webapp.ledger.values import MAX_POINTS
from webapp.web.access import requires, signed_in
from webapp.web.fields import LineField, ParagraphField, WholeNumberField
from webapp.web.forms import PostedForm, render_form
from webapp.web.htmx import go_to
from webapp.web.templating import ledger_settings

blueprint = Blueprint("settings", __name__)


class SettingsForm(PostedForm):
    name = LineField(
        "Programme name",
        max_length=100,
        required="Enter a name.",
        description="Customers see it on their statements.",
    )
    default_expiry_months = WholeNumberField(
        "Default expiry in months",
        least=0,
        most=1200,
        description="A grant with no date of its own lasts to the end of the month, this many"
        " months on. Leave it empty for never. Grants already made keep their dates.",
    )
    approval_threshold = WholeNumberField(
        "Approval threshold in points",
        least=0,
        most=MAX_POINTS,
        description="Once a member's corrections pass this in one day, they wait for a lead or"
        " admin other than the requester. So do the day's page imports and bulk jobs, taken"
        " together. Leave it empty for no threshold.",
    )
    reasons = ParagraphField(
        "Reasons for corrections",
        max_length=MAX_REASONS * (MAX_REASON_LENGTH + 1),
        required="Enter at least one reason.",
        description="One on each line. Past corrections keep the reason that they were given.",
    )

    def validate_reasons(self, _field: ParagraphField) -> None:
        reasons = self._reasons()
        if len(reasons) > MAX_REASONS or any(len(reason) > MAX_REASON_LENGTH for reason in reasons):
            raise ValidationError(
                f"There can be {MAX_REASONS} reasons, of up to {MAX_REASON_LENGTH} characters each."
            )

    def programme(self) -> Programme:
        return Programme(
            self.name.data or "",
            self.default_expiry_months.data,
            self.approval_threshold.data,
            self._reasons(),
        )

    def _reasons(self) -> list[str]:
        lines = (" ".join(line.split()) for line in (self.reasons.data or "").splitlines())
        return list(dict.fromkeys(filter(None, lines)))


@blueprint.route("/admin/settings", methods=["GET", "POST"])
@requires(Permission.MANAGE_SETTINGS)
def edit() -> ResponseReturnValue:
    current = read_programme(connection())
    form = SettingsForm(data=vars(current) | {"reasons": "\n".join(current.reasons)})
    if form.validate_on_submit():
        with transaction() as writing:
            save_programme(writing, form.programme(), signed_in().actor)
        flash("The settings are saved.", "success")
        return go_to(url_for(".edit"))
    return render_form("admin/settings.html", form, ledger=ledger_settings())
