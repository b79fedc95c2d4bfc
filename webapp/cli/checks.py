"""`check`."""

from dataclasses import asdict

import click

from webapp.checks.runner import run_checks
from webapp.checks.runs import Result, results_of
from webapp.cli.shell import actor, json_option, ledger_url, print_json
from webapp.database.connection import connect
from webapp.errors import PointbookError
from webapp.wording import show_count

_SHOWN_VIOLATIONS = 10


@click.command()
@click.option(
    "--full", is_flag=True, expose_value=False, help="Read the whole ledger, as every run does."
)
@json_option
def check(as_json: bool) -> None:
    """Prove that the books balance. Exits with 1 if they do not."""
    with ledger_url() as url, connect(url) as connection:
        run = run_checks(url, actor())
        results = results_of(connection, run.id)
    if run.error:
        raise PointbookError(f"The checks stopped early: {run.error}")
    is_ok = not any(result.violations for result in results)
    if as_json:
        print_json({"ok": is_ok, "checks": [_as_json(result) for result in results]})
    else:
        for result in results:
            _print(result)
    if not is_ok:
        raise click.exceptions.Exit(1)


def _as_json(result: Result) -> dict[str, object]:
    return {
        "name": result.check.name,
        "ok": not result.violations,
        "violations": result.violations,
        "sample": [asdict(violation) for violation in result.sample],
    }


def _print(result: Result) -> None:
    if not result.violations:
        click.echo(f"passed  {result.check.title}")
        return
    click.echo(f"FAILED  {result.check.title}: {show_count(result.violations, 'violation')}")
    for violation in result.sample[:_SHOWN_VIOLATIONS]:
        member = f"{violation.user_id}: " if violation.user_id else ""
        click.echo(f"          {member}{violation.problem}")
    click.echo(f"        {result.check.remedy}")
