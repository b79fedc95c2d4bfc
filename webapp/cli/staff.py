"""The `staff` commands: adding an account, capping it, and resetting a password or 2FA."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from webapp.auth.daily_points import show_cap
from webapp.auth.staff import accounts, two_factor
from webapp.auth.staff.models import Staff
from webapp.auth.staff.roles import Role
from webapp.cli.common import DAILY_CAP, actor, ledger_url, say
from webapp.database.orm import models_at, transaction
from webapp.errors import PointbookError

_password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


@click.group()
def staff() -> None:
    """Manage who can sign in."""


@staff.command()
@click.argument("email")
@click.option("--role", required=True, type=click.Choice([role.value for role in Role]))
@click.option("--name", help="The name shown beside this person's work.")
@click.option("--daily-cap", type=DAILY_CAP, help="The points a day that need no second person.")
@_password_option
def add(
    email: str, role: str, name: str | None, password_stdin: bool, daily_cap: int | None = None
) -> None:
    """Give someone an account."""
    password = _read_password(password_stdin)
    with _changing_staff():
        person = accounts.add_staff(email, Role(role), password, name, actor=actor())
        accounts.set_daily_cap(person, daily_cap, actor=actor())
        address = person.email
    say(f"Added {address} as {role}.")


@staff.command("cap")
@click.argument("email")
@click.argument("points", type=DAILY_CAP)
def set_cap(email: str, points: int | None) -> None:
    """Set the points a day that someone may move with no second person. `none` removes the cap."""
    with _changing_staff():
        accounts.set_daily_cap(_person(email), points, actor=actor())
    say(f"The daily cap of {email} is now {show_cap(points)}.")


@staff.command("password")
@click.argument("email")
@_password_option
def set_password(email: str, password_stdin: bool) -> None:
    """Set someone's password, sign them out everywhere, and lift any wait to sign in."""
    password = _read_password(password_stdin)
    with _changing_staff():
        accounts.set_password(_person(email), password, actor=actor())
    say(f"Set the password of {email}.")


@staff.command("reset-two-step")
@click.argument("email")
def reset_two_step(email: str) -> None:
    """Remove someone's authenticator app and recovery codes, and sign them out everywhere."""
    with _changing_staff():
        two_factor.reset(_person(email), actor=actor())
    say(f"Reset the two-step sign-in of {email}. They can sign in without a code and set it up.")


def _person(email: str) -> Staff:
    if not (person := accounts.find_by_email(email)):
        raise PointbookError(f"No staff member has the address {email!r}.")
    return person


@contextmanager
def _changing_staff() -> Iterator[None]:
    with ledger_url() as url, models_at(url), transaction():
        yield


def _read_password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise click.UsageError("There is no terminal to ask for a password. Use --password-stdin.")
    return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
