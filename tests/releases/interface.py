"""What a program can rely on, as lines of text. A later release may only add lines."""

import dataclasses
import inspect
import pkgutil
import re
from contextlib import suppress
from importlib import import_module

import click

from webapp.cli import main

# docs/compatibility.md lists the same.
MODULES = (
    "app",
    "database.connection",
    "errors",
    "importing.choices",
    "importing.detection",
    "importing.importer",
    "importing.outcome",
    "importing.rows",
    "ledger.balances",
    "ledger.operations",
    "ledger.refusals",
    "ledger.settings",
    "ledger.totals",
    "reports.balance_sheet",
    "reports.breakage",
    "reports.cohorts",
    "reports.money.roll_forward",
    "reports.periods",
    "reports.profit_and_loss",
)
SQL_FUNCTIONS = (
    "grant_points spend cancel revoke extend balance balance_as_of buckets outstanding movements"
    " breakage cohort_movements first_valid_expiry today advance_totals violations"
    " business_date follow_server_zone shorten restore extend_all undo merge freeze_member"
    " unfreeze_member"
)
_SQL_ARGUMENTS = """
    SELECT format('sql %%s %%s %%s %%s', routine_name, parameter_mode, parameter_name, p.udt_name)
        || CASE WHEN parameter_mode = 'IN' THEN ' at ' || ordinal_position ELSE '' END
        || CASE WHEN parameter_default IS NOT NULL THEN ' optional' ELSE '' END
    FROM information_schema.routines
    LEFT JOIN information_schema.parameters p USING (specific_schema, specific_name)
    WHERE routine_schema = 'ledger' AND routine_name = ANY (%s)
"""
_COLUMNS = """
    SELECT format('column %s.%s', table_name, column_name) FROM information_schema.columns
    WHERE table_schema = 'ledger'
        AND table_name ~ '^(all_)?(deposit|withdraw|deposit_withdraw|member)$'
"""


def interface_of(app, connection, released=()):
    """With a release's lines, its Python names are looked up as it wrote them."""
    lines = {*_routes(app), *_commands(main, "pointbook")}
    for name in MODULES:
        lines.update(python_interface(import_module(f"webapp.{name}")))
    lines.update(still_offered(released))
    lines.update(line for (line,) in connection.execute(_SQL_ARGUMENTS, [SQL_FUNCTIONS.split()]))
    lines.update(line for (line,) in connection.execute(_COLUMNS))
    return {" ".join(line.split()) for line in lines}


def _routes(app):
    for rule in app.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield f"route {method} {rule.rule}"


def _commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            yield f"command {path} {spelling}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{path} {name}")


def python_interface(module):
    for name, value in vars(module).items():
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__:
            yield from _python(f"{module.__name__}.{name}", value)


def still_offered(released):
    """The present lines of each name among the `released` lines that still resolves."""
    paths = {re.match(r"python ([\w.]+)", line)[1] for line in released if line[:7] == "python "}
    for path in paths:
        with suppress(ImportError, AttributeError):
            yield from _python(path, pkgutil.resolve_name(path))


def _python(name, value):
    path = f"python {name}"
    yield path
    if inspect.isclass(value):
        yield from (f"{path}.{one}" for one in vars(value) if not one.startswith("_"))
    if inspect.isfunction(value) or (inspect.isclass(value) and dataclasses.is_dataclass(value)):
        for place, argument in enumerate(inspect.signature(value).parameters.values(), 1):
            at = "" if argument.kind is argument.KEYWORD_ONLY else f"at {place}"
            optional = "" if argument.default is argument.empty else "optional"
            yield " ".join(f"{path}({argument.name}) {at} {optional}".split())


def missing(released, present):
    """An argument may become optional."""
    return set(released) - set(present) - {line.removesuffix(" optional") for line in present}
