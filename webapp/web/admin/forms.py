"""The forms for staff accounts."""

from wtforms import BooleanField, RadioField, SelectChoice

from webapp.staff.roles import Role
from webapp.web.auth.forms import new_password_field
from webapp.web.fields import EmailField, NameField
from webapp.web.forms import PostedForm


def _role_field() -> RadioField:
    choices = [SelectChoice(role.value, role.value.capitalize()) for role in Role]
    return RadioField("Role", choices=choices, default=Role.SUPPORT.value)


class NewStaffForm(PostedForm):
    name = NameField("Name")
    email = EmailField("E-mail address", required="Enter their e-mail address.")
    role = _role_field()
    password = new_password_field("First password")


class StaffForm(PostedForm):
    name = NameField("Name")
    role = _role_field()
    is_active = BooleanField("Can sign in")


class StaffPasswordForm(PostedForm):
    password = new_password_field("New password")
