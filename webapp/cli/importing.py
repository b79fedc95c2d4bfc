"""`pointbook import`: the flags, the progress bar and the summary."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import rich.console
import rich.progress

from webapp.cli import shell
from webapp.importing.choices import (
    ChoiceNeededError,
    Choices,
    DateOrder,
    FileError,
    Layout,
    NumberStyle,
    RowOrder,
    Sheet,
    UntypedRows,
)
from webapp.importing.columns import FIELDS
from webapp.importing.decoding import canonical_encoding
from webapp.importing.delimited import DELIMITERS
from webapp.importing.detection import detect
from webapp.importing.importer import Options, import_layouts
from webapp.importing.outcome import OnProgress, Outcome, Progress, printable, quoted
from webapp.importing.uploads.records import clear_abandoned

_PROBLEMS_SHOWN = 50
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FLAGS = {
    "encoding": "--encoding",
    "sheet": "--sheet",
    "header_line": "--header-line",
    "columns": "--column",
    "date_order": "--date-order",
    "number_style": "--number-style",
}


def _encoding(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    try:
        return name and canonical_encoding(name)
    except FileError as error:
        raise click.BadParameter(str(error)) from error


def _delimiter(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    if name is None or name in DELIMITERS.values():
        return name
    if name not in DELIMITERS:
        raise click.BadParameter(f"Use one of {', '.join(DELIMITERS)}.")
    return DELIMITERS[name]


def _columns(ctx: click.Context, param: click.Parameter, pairs: Sequence[str]) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs]
    if any(field not in FIELDS or not equals for field, equals, _ in split):
        raise click.BadParameter(f"Write FIELD=TITLE, where FIELD is one of {', '.join(FIELDS)}.")
    return {field: title.strip() for field, _, title in split}


def _one_of(kind: type[DateOrder | NumberStyle | RowOrder]) -> dict[str, Any]:
    return {
        "type": click.Choice([member.value for member in kind]),
        "callback": lambda ctx, param, value: value and kind(value),
    }


@click.command("import")
@click.argument("files", nargs=-1, type=_FILE)
@click.option("--spends", multiple=True, type=_FILE, help="A file of spends with no type column.")
@click.option("--grants", multiple=True, type=_FILE, help="A file of grants with no type column.")
@click.option("--dry-run", is_flag=True, help="Try every row against the ledger; write nothing.")
@click.option("--skip-invalid", is_flag=True, help="Post the sound rows even if others fail.")
@click.option("--again", is_flag=True, help="Post a file even if it was imported before.")
@click.option(
    "--rejects",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the rejected rows to this .csv or .xlsx file, to mend and import.",
)
@click.option(
    "--encoding", metavar="NAME", callback=_encoding, help="Such as utf-8, cp1252 or shift-jis."
)
@click.option(
    "--delimiter", metavar="NAME", callback=_delimiter, help="comma, semicolon, tab or pipe."
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option(
    "--header-line", metavar="NUMBER", type=click.IntRange(1), help="The line that has the titles."
)
@click.option(
    "--column",
    "columns",
    metavar="FIELD=TITLE",
    multiple=True,
    callback=_columns,
    help="A field's column, by title or number. FIELD= leaves the field out. Can be repeated.",
)
@click.option("--date-order", **_one_of(DateOrder), help="How to read 01/02/2026.")
@click.option("--number-style", **_one_of(NumberStyle), help="How the file writes a thousand.")
@click.option("--row-order", **_one_of(RowOrder), help="Which way rows of one instant run.")
@shell.json_option
def import_files(
    files: Sequence[Path],
    spends: Sequence[Path],
    grants: Sequence[Path],
    dry_run: bool,
    skip_invalid: bool,
    again: bool,
    rejects: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Import grants, spends, cancels and revokes from CSV, TSV or XLSX files.

    Only the columns member and points are required. How a file is written is worked out from the
    file, unless a flag says. The import is all or nothing, unless --skip-invalid is given.
    """
    untyped = dict.fromkeys(grants, UntypedRows.GRANTS) | dict.fromkeys(spends, UntypedRows.SPENDS)
    if not (paths := [*files, *(path for path in untyped if path not in files)]):
        raise click.UsageError("Give at least one file.")
    with shell.open_ledger() as connection:
        clear_abandoned(connection)
        layouts = [
            _detect(path, Choices(**choices, untyped_rows=untyped.get(path))) for path in paths
        ]
        with _progress_bar() as on_progress:
            options = Options(dry_run, skip_invalid, again, rejects, on_progress)
            outcome = import_layouts(connection, layouts, actor=shell.actor(), options=options)
    _list_problems(outcome, rejects)
    _summarise(outcome, dry_run)
    if as_json:
        shell.print_json(
            {
                "imported": outcome.imported,
                "duplicates": outcome.duplicates,
                "rejected": outcome.rejected,
            }
        )
    if outcome.refused:
        raise SystemExit(1)


def _detect(path: Path, choices: Choices) -> Layout:
    try:
        layout = detect(path, choices)
    except ChoiceNeededError as error:
        if error.choice == "untyped_rows":
            flags = [f"--{option} {shlex.quote(str(path))}" for option in error.options]
        else:
            flags = [f"{_FLAGS[error.choice]} {shlex.quote(option)}" for option in error.options]
        raise click.ClickException(f"{error} Settle it with {' or '.join(flags)}.") from error
    _describe(layout)
    return layout


def _describe(layout: Layout) -> None:
    container = layout.container
    if isinstance(container, Sheet):
        facts = [f"sheet {quoted(container.name)}"]
    else:
        names = {character: name for name, character in DELIMITERS.items()}
        delimiter = names.get(container.delimiter, quoted(container.delimiter))
        facts = [container.encoding, f"{delimiter}-separated"]
    if layout.date_order:
        facts.append(f"dates {layout.date_order}")
    if layout.number_style:
        facts.append(f"numbers as {layout.number_style}")
    shell.say(f"{layout.name}: {_rows(layout.row_count)}, {', '.join(facts)}")
    columns = [
        field if title == field else f"{field} from {quoted(title)}"
        for field, title in layout.header.columns.items()
    ]
    shell.say(f"  Columns: {', '.join(columns)}")
    if layout.header.ignored:
        shell.say(f"  Ignored: {printable(', '.join(layout.header.ignored))[:300]}")
        if "date" not in layout.header.places:
            shell.say(
                "  With no date column, the rows are dated now. --column date=TITLE names one."
            )
        if "expires_on" not in layout.header.places:
            shell.say("  With no expires_on column, grants get the ledger's default expiry.")


@contextmanager
def _progress_bar() -> Iterator[OnProgress]:
    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(
        *rich.progress.Progress.get_default_columns(),
        rich.progress.MofNCompleteColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        tasks: dict[str, rich.progress.TaskID] = {}

        def show(progress: Progress) -> None:
            if progress.stage not in tasks:
                tasks[progress.stage] = bar.add_task(progress.stage.capitalize())
            bar.update(tasks[progress.stage], completed=progress.done, total=progress.total)

        yield show


def _list_problems(outcome: Outcome, rejects: Path | None) -> None:
    for problem in outcome.problems[:_PROBLEMS_SHOWN]:
        shell.say(str(problem))
    if outcome.rejected and rejects:
        shell.say(f"The rejected rows are in {rejects}.")
    elif len(outcome.problems) > _PROBLEMS_SHOWN:
        shell.say("There are more problems. --rejects FILE lists them all.")


def _summarise(outcome: Outcome, dry_run: bool) -> None:
    for repeat in outcome.repeats:
        when = f"was already in import {repeat.run_id}" if repeat.run_id else "is given twice"
        shell.say(f"{repeat.file} {when}, so it was left out. --again posts it once more.")
    for reason, count in outcome.skips.items():
        shell.say(f"Skipped {_rows(count)}: {reason}.")
    if outcome.refused:
        shell.say(
            f"{_rows(outcome.rejected)} rejected, so nothing was imported."
            " Mend the file, or leave those rows out with --skip-invalid."
        )
        return
    for kind in ("grant", "spend", "cancel", "revoke"):
        if rows := outcome.totals.rows[kind]:
            shell.say(f"  {kind:<7}{_rows(rows):>15}{outcome.totals.points[kind]:>16,} points")
    counts = f"Duplicates: {outcome.duplicates:,}. Rejected: {outcome.rejected:,}."
    if dry_run:
        shell.say(f"Dry run: {_rows(outcome.imported)} would be imported. {counts}")
    else:
        as_run = f" as import {outcome.run_id}" if outcome.run_id else ""
        shell.say(f"Imported {_rows(outcome.imported)}{as_run}. {counts}")


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
