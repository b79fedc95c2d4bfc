"""The forms for signing in, passwords and the first admin."""

from wtforms import PasswordField, SelectField, StringField
from wtforms.validators import EqualTo, InputRequired

from webapp.staff.passwords import MIN_LENGTH
from webapp.web.fields import EmailField, LineField, NameField
from webapp.web.forms import PostedForm

PASSWORD_HINT = f"At least {MIN_LENGTH} characters. A few unrelated words work well."


def new_password_field(label: str) -> PasswordField:
    return PasswordField(
        label,
        [InputRequired("Choose a password.")],
        description=PASSWORD_HINT,
        render_kw={"autocomplete": "new-password"},
    )


class LoginForm(PostedForm):
    email = StringField("E-mail address", [InputRequired("Enter your e-mail address.")])
    password = PasswordField("Password", [InputRequired("Enter your password.")])


class PasswordForm(PostedForm):
    current = PasswordField("Current password", [InputRequired("Enter your current password.")])
    password = new_password_field("New password")
    again = PasswordField("New password again", [EqualTo("password", "The two passwords differ.")])


class SetupForm(PostedForm):
    name = NameField("Your name")
    email = EmailField("E-mail address", required="Enter your e-mail address.")
    password = new_password_field("Password")
    time_zone = SelectField(
        "Time zone",
        description="Points expire at midnight here. It is fixed once the ledger has an entry.",
    )
    currency = LineField("Currency", max_length=20, description="A code such as USD, EUR or JPY.")
