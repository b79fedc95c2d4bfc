"""The forms for staff accounts."""

from wtforms import BooleanField, RadioField, SelectChoice, SelectMultipleField
from wtforms.widgets import CheckboxInput

from webapp.auth.staff.roles import Role
from webapp.ledger.values import MAX_POINTS
from webapp.web.fields import EmailField, NameField, WholeNumberField
from webapp.web.forms import PostedForm

_ROLE_CHOICES = [SelectChoice(role.value, role.value.capitalize()) for role in Role]


def _role_field() -> RadioField:
    return RadioField("Role", choices=_ROLE_CHOICES, default=Role.SUPPORT.value)


def _cap_field() -> WholeNumberField:
    return WholeNumberField(
        "Daily cap in points",
        least=0,
        most=MAX_POINTS,
        description="Once their corrections, imports and bulk jobs pass this in one day, they wait"
        " for a second person.",
    )


class NewStaffForm(PostedForm):
    name = NameField("Name")
    email = EmailField("E-mail address", required="Enter their e-mail address.")
    role = _role_field()
    daily_cap = _cap_field()


class StaffForm(PostedForm):
    name = NameField("Name")
    role = _role_field()
    daily_cap = _cap_field()
    is_active = BooleanField("Can sign in")


class LinkForm(PostedForm):
    stop_password = BooleanField(
        "Stop the current password now",
        description="Tick this if someone else may know it. It also signs them out everywhere.",
    )


class TwoStepRolesForm(PostedForm):
    roles = SelectMultipleField(
        "Require it of", choices=_ROLE_CHOICES, option_widget=CheckboxInput()
    )
