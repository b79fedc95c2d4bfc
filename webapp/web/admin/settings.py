"""The settings page."""

from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from wtforms import ValidationError

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection, transaction
from webapp.ledger import settings
from webapp.ledger.programme import (
    MAX_REASON_LENGTH,
    MAX_REASONS,
    Programme,
    read_programme,
    save_programme,
    save_zone_and_currency,
)
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import MAX_POINTS
from webapp.ops import checklist
from webapp.web.access import local_path, requires, signed_in
from webapp.web.fields import LineField, ParagraphField, ParsedField, WholeNumberField
from webapp.web.forms import PostedForm, show_refusal
from webapp.web.htmx import go_to
from webapp.web.templating import ledger_settings

blueprint = Blueprint("settings", __name__)


class _ZoneField(ParsedField[str]):
    parse = staticmethod(settings.parse_time_zone)


class _CurrencyField(ParsedField[str]):
    parse = staticmethod(settings.parse_currency)


class ZoneForm(PostedForm):
    """The page leaves out a field that is fixed, which then keeps its value."""

    time_zone = _ZoneField(
        "Time zone",
        required="Enter a time zone, such as Asia/Tokyo.",
        description="Points expire at midnight here. It can change until the ledger's first"
        " entry, whether that comes from a page, an import or the API.",
    )
    currency = _CurrencyField(
        "Currency",
        required="Enter a currency, such as USD.",
        description="A code such as USD, EUR or JPY. It can change until a point is given a value.",
    )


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
    form = SettingsForm(data=_saved_programme())
    if form.validate_on_submit():
        with transaction() as writing:
            save_programme(writing, form.programme(), signed_in().actor)
            checklist.confirm_expiry(writing)
        return _saved("The settings are saved.")
    return _page(form, ZoneForm(obj=ledger_settings()))


@blueprint.post("/admin/settings/zone")
@requires(Permission.MANAGE_SETTINGS)
def edit_zone() -> ResponseReturnValue:
    form = ZoneForm(obj=settings.read_settings(connection()))
    if form.validate():
        zone, currency = form.time_zone.data, form.currency.data
        try:
            with transaction() as writing:
                saved = save_zone_and_currency(writing, zone, currency, signed_in().actor)
                checklist.confirm_zone_and_currency(writing)
        except RefusalError as refusal:
            # A field that has just become fixed is not shown again, so its refusal goes on top.
            show_refusal(form, refusal, {"invalid_time_zone": "time_zone"})
        else:
            return _saved(f"The ledger is in {saved.time_zone} and {saved.currency}.")
    return _page(SettingsForm(data=_saved_programme()), form)


@blueprint.app_template_global()
def changeable_zone() -> str | None:
    """The ledger's time zone, until an entry fixes it."""
    return None if settings.has_entries(connection()) else ledger_settings().time_zone


def _saved_programme() -> dict[str, object]:
    current = read_programme(connection())
    return vars(current) | {"reasons": "\n".join(current.reasons)}


def _saved(message: str) -> ResponseReturnValue:
    flash(message, "success")
    return go_to(local_path(request.args.get("next") or url_for(".edit")))


def _page(form: SettingsForm, zone_form: ZoneForm) -> ResponseReturnValue:
    state = checklist.read_checklist(connection())
    page = render_template(
        "admin/settings.html",
        form=form,
        zone_form=zone_form,
        ledger=state.ledger,
        zones=settings.time_zone_names(),
        is_zone_fixed=state.has_entries,
        is_currency_fixed=state.has_point_value,
        offers_checklist=state.next_step and not checklist.is_shown(connection()),
    )
    return page, 422 if form.errors or zone_form.errors else 200
