"""The import pipeline. It is one transaction, so a stopped import leaves nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import psycopg
from psycopg.pq import TransactionStatus

from webapp.database.connection import Connection
from webapp.importing import matching, posting, results, runs, saved_choices, table_reader
from webapp.importing.choices import FileError, Layout, RowOrder
from webapp.importing.columns import POINTS_FIELDS
from webapp.importing.outcome import OnProgress, Outcome, Progress
from webapp.importing.rejects import Rejects
from webapp.importing.row_reader import read_rows
from webapp.importing.rows import Reading, Row
from webapp.importing.staging import RowSource, Staged, stage
from webapp.importing.total_rows import TotalRows
from webapp.ledger import settings
from webapp.ledger.totals import advance_totals


def _ignore_progress(progress: Progress) -> None:
    pass


@dataclass(frozen=True)
class Options:
    # Go through the ledger's functions as usual, and then roll back.
    dry_run: bool = False
    # Post the valid rows even if others are rejected.
    skip_invalid: bool = False
    # Post a file even if an earlier import had it.
    again: bool = False
    # Where to write the rejected rows, if there are any.
    rejects_path: Path | None = None
    on_progress: OnProgress = _ignore_progress
    # Reject the rows of members that the ledger does not have.
    existing_members: bool = False
    # Refuse unless the ledger, or the members of the files, then hold this many points.
    expect_total: int | None = None
    # Import even if the result is not what a file's balances or totals say.
    accept_differences: bool = False
    # Where to write each member's balance, as CSV.
    balances_path: Path | None = None


_ALL_OR_NOTHING = Options()


def import_layouts(
    connection: Connection,
    layouts: Sequence[Layout],
    *,
    actor: str,
    options: Options = _ALL_OR_NOTHING,
) -> Outcome:
    """Import files as `detection.detect` found them. `actor` is who asked for it.

    Raises ChoiceNeededError if what the ledger holds raises a question about one of them.
    """
    for what, path in (
        ("rejected rows", options.rejects_path),
        ("balances", options.balances_path),
    ):
        if path and path.exists() and any(path.samefile(layout.path) for layout in layouts):
            raise FileError(f"The {what} would overwrite {path}. Give them another name.")
    zone, today = settings.read_settings(connection).zone, settings.today(connection)
    sources = [_file_source(layout, zone, today) for layout in layouts]
    return _run(connection, sources, sum(layout.row_count for layout in layouts), actor, options)


def import_rows(
    connection: Connection,
    rows: Iterable[Row],
    *,
    source: str,
    actor: str,
    options: Options = _ALL_OR_NOTHING,
) -> Outcome:
    """Import a program's rows, in time order and then as given. `source` names them."""
    zone = settings.read_settings(connection).zone
    readings = (Reading(number, _in_zone(row, zone)) for number, row in enumerate(rows, 1))
    only = RowSource(source, readings, row_order=RowOrder.OLDEST_FIRST)
    return _run(connection, [only], None, actor, options)


def _in_zone(row: Row, zone: ZoneInfo) -> Row:
    return replace(row, at=row.at.replace(tzinfo=zone)) if row.at and not row.at.tzinfo else row


def _file_source(layout: Layout, zone: ZoneInfo, today: date) -> RowSource:
    titles, totals = layout.header.columns, TotalRows()
    sha256, sheet = table_reader.fingerprint(layout)
    # A problem with the points names the file's own columns, even if it has two of them.
    titles.setdefault("points", " / ".join(titles[f] for f in POINTS_FIELDS if f in titles))
    return RowSource(
        layout.name,
        read_rows(layout, zone, today, totals),
        columns=titles,
        sha256=sha256,
        sheet=sheet,
        row_order=layout.row_order,
        by_email="member" not in layout.header.places,
        layout=layout,
        totals=totals,
    )


def _run(
    connection: Connection,
    sources: Sequence[RowSource],
    row_count: int | None,
    actor: str,
    options: Options,
) -> Outcome:
    rejects = Rejects(connection, sources, settings.read_settings(connection).zone)
    with connection.transaction() as transaction:
        run_id = runs.begin(connection, actor)
        staged = _stage_all(connection, sources, row_count, options.on_progress)
        repeats = {} if options.again else runs.find_repeats(connection, staged)
        new = [source for source in staged if source.position not in repeats]
        matching.match_rows(connection, run_id, new, options.again, options.existing_members)
        posted = posting.post(connection, run_id, new, options.on_progress)

        rejected = rejects.count()
        if rejected:
            matching.trace_rejects(connection, run_id, staged)
        if rejected and options.rejects_path:
            rejects.write(options.rejects_path)
        result = results.summarise(connection, run_id, new, rejected, options.expect_total)
        if options.balances_path:
            results.write_balances(connection, options.balances_path, options.dry_run)
        refused = (
            (rejected > 0 and not options.skip_invalid)
            or (result.unexplained > 0 and not options.accept_differences)
            or result.misses_expected_total
        )
        is_kept = posted.totals.rows.total() > 0 and not (refused or options.dry_run)
        outcome = Outcome(
            run_id=run_id if is_kept else None,
            refused=refused,
            totals=posted.totals,
            duplicates=posted.replayed + runs.count_repeated_rows(connection, list(repeats)),
            rejected=rejected,
            skips=runs.count_skipped_rows(connection, staged),
            problems=rejects.first_problems(),
            repeats=list(repeats.values()),
            copies=matching.list_copies(connection, staged),
            result=result,
            dated_now=runs.count_rows_dated_now(connection),
        )
        if not is_kept:
            raise psycopg.Rollback(transaction)
        runs.finish(connection, staged, posted, outcome, actor)
        for layout in filter(None, (one.source.layout for one in new)):
            saved_choices.remember(connection, layout, run_id)
    if is_kept:
        _refresh_statistics(connection)
        # Inside a caller's transaction, this could deadlock with writes that wait for it.
        if connection.info.transaction_status == TransactionStatus.IDLE:
            advance_totals(connection)
    return outcome


def _stage_all(
    connection: Connection, sources: Sequence[RowSource], total: int | None, on_progress: OnProgress
) -> list[Staged]:
    done = 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        on_progress(Progress("reading", done, total))

    return [stage(connection, source, at, advance) for at, source in enumerate(sources)]


def _refresh_statistics(connection: Connection) -> None:
    """So that the planner does not use stale statistics for the next report."""
    connection.execute(
        "ANALYZE (SKIP_LOCKED)"
        " ledger.member, ledger.deposit, ledger.withdraw, ledger.deposit_withdraw"
    )
