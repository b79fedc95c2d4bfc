"""The `token` commands."""

from dataclasses import asdict
from datetime import datetime

import click
from rich.console import Console
from rich.table import Column, Table

from webapp.auth.daily_points import show_cap
from webapp.auth.tokens import store
from webapp.auth.tokens.scopes import Scope
from webapp.cli.common import DAILY_CAP, actor, json_option, open_ledger, print_json, say
from webapp.formatting import show_moment
from webapp.ledger.settings import read_settings


@click.group()
def token() -> None:
    """Manage the tokens that programs call the API with."""


@token.command()
@click.argument("name")
@click.option(
    "--scope",
    "scopes",
    multiple=True,
    type=click.Choice([scope.value for scope in Scope]),
    help="What it may do. Repeat it for several. Default: all.",
)
@click.option("--daily-cap", type=DAILY_CAP, help="The points a day that it may grant and correct.")
def create(name: str, scopes: tuple[str, ...], daily_cap: int | None = None) -> None:
    """Print a new token. It cannot be shown again."""
    with open_ledger() as connection:
        _, secret = store.create_token(
            connection,
            name,
            [Scope(scope) for scope in scopes or Scope],
            actor=actor(),
            daily_cap=daily_cap,
        )
    click.echo(secret)


@token.command("list")
@json_option
def list_tokens(as_json: bool) -> None:
    """Show every token, and when it was last used."""
    with open_ledger() as connection:
        tokens, zone = store.all_tokens(connection), read_settings(connection).zone
    if as_json:
        print_json({"tokens": [asdict(one, dict_factory=_with_iso_times) for one in tokens]})
        return
    if not tokens:
        say("There are no tokens. Make one with `pointbook token create NAME`.")
        return
    headings = ("Id", "Name", "Ends in", "Scopes", "Last used", "Status", "Daily cap")
    table = Table(*(Column(text, overflow="fold") for text in headings), box=None, pad_edge=False)
    for one in tokens:
        used = show_moment(one.last_used_at, zone) if one.last_used_at else "never"
        status = "revoked" if one.revoked_at else "active"
        scopes, cap = ", ".join(one.scopes), show_cap(one.daily_cap)
        table.add_row(str(one.id), one.name, one.ending, scopes, used, status, cap)
    Console(markup=False, emoji=False, highlight=False).print(table)


@token.command("cap")
@click.argument("id_or_name")
@click.argument("points", type=DAILY_CAP)
def set_cap(id_or_name: str, points: int | None) -> None:
    """Set the points a day that a token may grant and correct. `none` removes the cap."""
    with open_ledger() as connection:
        found = store.identify_token(connection, id_or_name)
        store.set_daily_cap(connection, found, points, actor=actor())
    say(f"The daily cap of token {found.id}, {found.name}, is now {show_cap(points)}.")


@token.command()
@click.argument("id_or_name")
def revoke(id_or_name: str) -> None:
    """Stop a token from working, at once and for good."""
    with open_ledger() as connection:
        found = store.identify_token(connection, id_or_name)
        store.revoke_token(connection, found, actor=actor())
    say(f"Token {found.id}, {found.name}, is revoked.")


def _with_iso_times(pairs: list[tuple[str, object]]) -> dict[str, object]:
    return {
        name: value.isoformat() if isinstance(value, datetime) else value for name, value in pairs
    }
