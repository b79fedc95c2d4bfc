"""Helpers for all commands: opening the ledger, argument types and output."""

import getpass
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import click

from webapp.config import Config
from webapp.database import server
from webapp.database.connection import Connection, connect, connect_for_job
from webapp.database.migrations import require_current
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import parse_date, parse_whole_number

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object to standard output."
)


class DateType(click.ParamType[date]):
    name = "date"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return parse_date(value)
        except RefusalError as refusal:
            self.fail(str(refusal), param, ctx)


class CapType(click.ParamType[int | None]):
    name = "points"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> int | None:
        points = parse_whole_number(value)
        if points is None and value.lower() != "none":
            self.fail("Give a whole number of points, or `none` for no cap.", param, ctx)
        return points


DAILY_CAP = CapType()


@contextmanager
def ledger_url() -> Iterator[str]:
    """The URL of the configured ledger, which must exist and be migrated to this version."""
    with server.database_url(Config.from_environment()) as url:
        with connect(url) as connection:
            require_current(connection)
        yield url


@contextmanager
def open_ledger(*, for_job: bool = False) -> Iterator[Connection]:
    with ledger_url() as url, (connect_for_job if for_job else connect)(url) as connection:
        yield connection


def actor() -> str:
    """The operating system's user, as an actor for the ledger."""
    try:
        return f"cli:{getpass.getuser()}"[:128]
    except (KeyError, OSError):
        return f"cli:{os.getuid()}"


def say(message: str = "") -> None:
    """Messages go to standard error, which leaves standard output to the result."""
    click.echo(message, err=True)


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, default=str))
