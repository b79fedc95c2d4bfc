"""The command behind scripts/stress."""

import os
import signal
import sys
from collections.abc import Callable
from typing import TypeAlias

import click

from bench.stress import report
from bench.stress.load import Load, Plan
from bench.stress.site import temporary_site
from bench.stress.verification import verify
from webapp.cli.shell import say
from webapp.errors import PointbookError

Command: TypeAlias = Callable[..., None]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SHOWN_LOG_CHARACTERS = 4000


def _option(name: str, least: int, most: int, text: str) -> Callable[[Command], Command]:
    kind, default = click.IntRange(least, most), getattr(Plan, name)
    return click.option(f"--{name}", type=kind, default=default, show_default=True, help=text)


@click.command()
@_option("clients", 1, 200, "How many write at once.")
@_option("writes", 500, 2_000_000, "How many acknowledged writes end the run.")
@_option("faults", 0, 200, "In turn: a killed worker, postmaster and backend, and a stuck member.")
@_option("minutes", 1, 600, "The run fails if the writes take longer.")
@_option("seed", 0, 2**32, "For the clients' choices.")
def main(**options: int) -> None:
    """Write to a temporary Pointbook while killing it, then verify the books.

    It starts its own server and database, and never uses DATABASE_URL. Exits with 1 on a failure.
    """
    if sys.platform != "linux":
        raise click.ClickException("The stress run needs Linux.")
    # libpq's own variables could send a connection to another server.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        has_passed = _run(Plan(**options))
    except PointbookError as error:
        raise click.ClickException(str(error)) from error
    sys.exit(0 if has_passed else 1)


def _run(plan: Plan) -> bool:
    with temporary_site() as site:
        say(f"Serving on port {site.port}. Sending {plan.writes:,} writes.")
        journal = Load(site, plan).run(say)
        say("Verifying.")
        findings = verify(site, journal)
        for line in (*report.figures(site, plan, journal), "", *report.verdicts(findings)):
            click.echo(line)
        _, is_logged, traceback = site.serve_log().partition("Traceback")
        if is_logged:
            say(f"\nThe first error that the server logged{traceback[:_SHOWN_LOG_CHARACTERS]}")
        _ignore_stop_signals()
    return not any(findings.values())


def _interrupt(*_: object) -> None:
    _ignore_stop_signals()
    raise KeyboardInterrupt


def _ignore_stop_signals() -> None:
    """From here on it only cleans up, which must not be cut short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)


if __name__ == "__main__":
    main(prog_name="scripts/stress")
