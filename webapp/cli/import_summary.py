"""The output of `pointbook import`: how each file is read, the problems and the result."""

import shlex
from pathlib import Path

from webapp.cli import common
from webapp.cli.import_questions import flags_for
from webapp.formatting import show_count
from webapp.importing.choices import Choices, Layout, Shape, Sheet
from webapp.importing.delimited import DELIMITER_NAMES
from webapp.importing.importer import Options
from webapp.importing.outcome import Outcome, Result, printable, quoted

_PROBLEMS_SHOWN = 50
_NAMES_SHOWN = 10


def describe(layout: Layout, given: Choices) -> None:
    container, places = layout.container, layout.header.places
    if isinstance(container, Sheet):
        facts = [f"sheet {quoted(container.name)}"]
    else:
        delimiter = DELIMITER_NAMES.get(container.delimiter, quoted(container.delimiter))
        facts = [container.encoding, f"{delimiter}-separated"]
    if layout.date_order:
        facts.append(f"dates {layout.date_order}")
    if layout.number_style:
        facts.append(f"numbers as {layout.number_style}")
    common.say(f"{layout.name}: {_rows(layout.row_count)}, {', '.join(facts)}")
    own = given.as_json()
    if recalled := {n: v for n, v in layout.choices.answers().items() if v != own.get(n)}:
        flags = printable(shlex.join(flags_for(recalled, layout.path)))
        common.say(f"  Remembered for this header: {flags}. --forget starts afresh.")
    columns = [
        field if title == field else f"{field} from {quoted(title)}"
        for field, title in layout.header.columns.items()
    ]
    common.say(f"  Columns: {', '.join(columns)}")
    if layout.shape.explanation:
        common.say(f"  {layout.shape.explanation}")
    if layout.header.ignored:
        common.say(f"  Ignored: {printable(', '.join(layout.header.ignored))[:300]}")
        if not places.keys() & {"date", "month"} and layout.shape is not Shape.BALANCES:
            common.say("  With no date column, the rows are dated now.")
        if not places.keys() & {"expires_on", "expiry_month", "valid_days"}:
            common.say("  With no expires_on column, grants get the ledger's default expiry.")


def list_problems(outcome: Outcome, rejects: Path | None) -> None:
    for problem in outcome.problems[:_PROBLEMS_SHOWN]:
        common.say(str(problem))
    if outcome.rejected and rejects:
        common.say(f"The rejected rows are in {rejects}.")
    elif len(outcome.problems) > _PROBLEMS_SHOWN:
        common.say("There are more problems. --rejects FILE lists them all.")
    for copy in outcome.copies:
        common.say(str(copy))


def summarise(outcome: Outcome, options: Options, *, has_questions: bool) -> None:
    for repeat in outcome.repeats:
        when = f"was already in import {repeat.run_id}" if repeat.run_id else "is given twice"
        common.say(f"{repeat.file} {when}, so it was left out. --again posts it once more.")
    for reason, count in outcome.skips.items():
        common.say(f"Skipped {_rows(count)}: {reason}.")
    if outcome.rejected and not options.skip_invalid:
        way = "Mend the file, or leave those rows out with --skip-invalid."
        way = "Mend the file, or answer below." if has_questions else way
        common.say(f"{_rows(outcome.rejected)} rejected, so nothing was imported. {way}")
        return
    for kind in ("grant", "spend", "cancel", "revoke"):
        if rows := outcome.totals.rows[kind]:
            common.say(f"  {kind:<7}{_rows(rows):>15}{outcome.totals.points[kind]:>16,} points")
    if rows := outcome.totals.rows["expire"]:
        common.say(f"  {'expire':<7}{_rows(rows):>15}")
    if revoked := outcome.totals.points["expire"]:
        common.say(f"Expired by no grant's date, and so counted as revoked: {show_count(revoked)}.")
    if outcome.dated_now:
        common.say(outcome.dated_now_notice)
    if outcome.result:
        is_trial = options.dry_run or outcome.refused
        _describe_result(outcome.result, "would hold" if is_trial else "holds")
        _compare(outcome.result, options)
    counts = f"Duplicates: {outcome.duplicates:,}. Rejected: {outcome.rejected:,}."
    if outcome.refused:
        common.say("Nothing was imported.")
    elif options.dry_run:
        common.say(f"Dry run: {_rows(outcome.imported)} would be imported. {counts}")
    else:
        as_run = f" as import {outcome.run_id}" if outcome.run_id else ""
        common.say(f"Imported {_rows(outcome.imported)}{as_run}. {counts}")


def _describe_result(result: Result, holds: str) -> None:
    outstanding = f"The ledger {holds} {show_count(result.outstanding)} outstanding"
    is_part = result.held_by_its_members not in (0, result.outstanding)
    common.say(outstanding + f", {result.held_by_its_members:,} with these members" * is_part + ".")
    if result.expired_at_once:
        common.say(
            f"Expiring at once: {show_count(result.expired_at_once)},"
            f" {result.expired_by_default:,} of them by the default expiry."
        )
    if result.members_who_held_points:
        common.say(f"Members who already held points: {result.members_who_held_points:,}.")
    if result.new_members:
        more = result.new_members - _NAMES_SHOWN
        names = "; ".join(result.new_member_names[:_NAMES_SHOWN]) + f"; {more:,} more" * (more > 0)
        common.say(f"New members ({result.new_members:,}): {names}")


def _compare(result: Result, options: Options) -> None:
    for difference in result.differences[:_PROBLEMS_SHOWN]:
        common.say(str(difference))
    if result.differing > _PROBLEMS_SHOWN:
        common.say(f"{result.differing:,} differ in all. --list-balances FILE has every member.")
    if result.checked and not result.differing:
        common.say(f"The file's own balances agree, for {show_count(result.checked, 'member')}.")
    if result.unexplained and not options.accept_differences:
        common.say(
            "The result is not what the file says. A column may be misread, or rows may be missing,"
            " such as opening balances. If the result is right, add --accept-differences."
        )
    if result.expected_total is not None:
        verdict = "does not agree" if result.misses_expected_total else "agrees"
        common.say(f"The result {verdict} with the expected total of {result.expected_total:,}.")


def _rows(count: int) -> str:
    return show_count(count, "row")
