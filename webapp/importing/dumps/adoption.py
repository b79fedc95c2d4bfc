"""Adoption: validating a dump and loading it into an empty ledger, in one transaction."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import psycopg

from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, fetch_value, is_distributed
from webapp.formatting import show_count
from webapp.importing.dumps import manifest
from webapp.importing.dumps.files import Dump
from webapp.importing.dumps.ledger_checks import CheckWarning, run_ledger_checks
from webapp.importing.dumps.staging import stage
from webapp.importing.dumps.tables import (
    ACCOUNTING,
    ALLOCATION,
    DEPOSIT,
    MEMBER,
    NOTE,
    TABLES,
    VALUATION,
    WITHDRAW,
    TransferError,
)
from webapp.importing.outcome import printable
from webapp.ledger import settings
from webapp.ledger.refusals import translating_refusals
from webapp.ledger.settings import Settings
from webapp.ledger.totals import advance_totals
from webapp.ledger.zone_rules import ZoneRules

_ACTOR_COLUMNS = ("actor", "cancelled_by")
_SET_ZONE_RULES = """
    UPDATE ledger.settings SET zone_rules = (
        timestamptz '-infinity' || ARRAY(SELECT to_timestamp(unnest(%s::bigint[]))), %s::integer[]
    )
"""
_INFER_ZONE_RULES = """
    UPDATE ledger.settings SET zone_rules
        = ledger.rules_that_fit(time_zone, 'pg_temp.adopt_deposit', 'pg_temp.adopt_withdraw')
    RETURNING zone_rules <> ledger.server_rules(time_zone)
"""
_OTHER_RULES_NOTE = (
    "Some dates near midnight are an hour off this server's rules for the time zone."
    " They are kept, since the export's server may have had other rules."
)


@dataclass(frozen=True)
class Inconsistency:
    file: str
    # None when it is about the whole file.
    line: int | None
    problem: str

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.problem}"


@dataclass(frozen=True)
class Adoption:
    is_written: bool
    # What the ledger has afterwards or, if nothing was written, would have.
    settings: Settings
    rows: Mapping[str, int]
    inconsistencies: int
    # Messages about what was ignored or changed, and warnings from the ledger's checks.
    notes: Sequence[str]


def adopt(
    connection: Connection,
    dump: Dump,
    *,
    actor: str,
    dry_run: bool = False,
    on_inconsistency: Callable[[Inconsistency], None],
    on_step: Callable[[str], None] = lambda step: None,
) -> Adoption:
    """Inconsistencies raise nothing: each goes to `on_inconsistency`, in file and line order."""
    with translating_refusals(), connection.transaction() as transaction:
        _lock_empty_ledger(connection)
        in_force = _apply_settings(connection, dump)
        connection.execute("SELECT office.begin_adoption()")
        rows = {}
        for table in TABLES if dump.manifest else (DEPOSIT, WITHDRAW, ALLOCATION):
            on_step(f"Reading {table.name}")
            rows[table.name] = stage(connection, dump, table)

        on_step("Checking")
        notes = list(_describe_ignored(dump))
        if dump.manifest:
            notes += _apply_zone_rules(connection, dump.manifest.settings.zone_rules)
        count = _report(_validate(connection, dump, rows), on_inconsistency)
        if not dump.manifest:
            rows[MEMBER.name] = fetch_value(connection, "SELECT office.stage_bare_members()")
        if not (dump.manifest or count):
            merged = fetch_value(connection, "SELECT office.fit_bare_dump()")
            rows[ALLOCATION.name] -= merged
            if merged:
                notes.append(f"Allocations added to another of one grant and spend: {merged:,}.")
        if not count:
            warnings = run_ledger_checks(connection, is_bare=not dump.manifest)
            notes += [_describe_warning(dump, warning) for warning in warnings]
            count = _report(_read_problems(connection, dump), on_inconsistency)

        adoption = Adoption(not (count or dry_run), in_force, rows, count, notes)
        if not adoption.is_written:
            raise psycopg.Rollback(transaction)
        _write(connection, dump, on_step)
        settings.follow_server_zone(connection)
        record(connection, actor, Action.ADOPT, describe_rows(rows))
    return adoption


def describe_rows(rows: Mapping[str, int]) -> str:
    nouns = {MEMBER.name: "member", DEPOSIT.name: "grant", WITHDRAW.name: "withdraw"}
    nouns |= {ALLOCATION.name: "allocation", VALUATION.name: "valuation"}
    return ", ".join(show_count(rows[name], noun) for name, noun in nouns.items() if name in rows)


def _lock_empty_ledger(connection: Connection) -> None:
    if is_distributed(connection):
        raise TransferError(
            "A distributed ledger cannot adopt. Adopt into a new ledger first, and then run"
            " `pointbook db distribute` on that."
        )
    # Check before locking too, so that a mistake does not block a ledger in use.
    _require_empty(connection)
    connection.execute("LOCK TABLE ledger.member IN EXCLUSIVE MODE")
    _require_empty(connection)


def _require_empty(connection: Connection) -> None:
    if fetch_value(
        connection,
        "SELECT EXISTS (SELECT FROM ledger.member) OR closed_through IS NOT NULL"
        " FROM ledger.settings",
    ):
        raise TransferError(
            "This ledger has members or closed months, and only an empty one can adopt."
            " Make one with `pointbook init`, or add to this one with `pointbook import`."
        )


def _apply_settings(connection: Connection, dump: Dump) -> Settings:
    if dump.manifest:
        if fetch_value(connection, "SELECT EXISTS (SELECT FROM ledger.valuation)"):
            raise TransferError(
                "This ledger has valuations, and an export brings its own. Adopt it into a new one."
            )
        exported = dump.manifest.settings
        connection.execute(
            "UPDATE ledger.settings SET time_zone = %s, currency = %s, default_expiry_months = %s",
            [exported.time_zone, exported.currency, exported.default_expiry_months],
        )
    # The server reads the times that have no zone, so the ledger needs its present rules.
    settings.follow_server_zone(connection)
    in_force = settings.read_settings(connection)
    # Until the transaction ends, a time with no zone is in the ledger's.
    connection.execute("SELECT set_config('TimeZone', %s, true)", [in_force.time_zone])
    return in_force


def _apply_zone_rules(connection: Connection, rules: ZoneRules | None) -> list[str]:
    """Returns notes. An export from release 0.1.0 has no rules, so they are inferred."""
    if rules:
        connection.execute(_SET_ZONE_RULES, [list(rules.changes), list(rules.offsets)])
        return []
    return [_OTHER_RULES_NOTE] if fetch_value(connection, _INFER_ZONE_RULES) else []


def _report(
    inconsistencies: Iterable[Inconsistency], on_inconsistency: Callable[[Inconsistency], None]
) -> int:
    count = 0
    for inconsistency in inconsistencies:
        on_inconsistency(inconsistency)
        count += 1
    return count


def _validate(
    connection: Connection, dump: Dump, rows: Mapping[str, int]
) -> Iterator[Inconsistency]:
    for name, expected in dump.manifest.rows.items() if dump.manifest else ():
        if rows[name] != expected:
            found = show_count(rows[name], "row")
            problem = f"It has {found}, but {manifest.FILE_NAME} counts {expected:,}."
            yield Inconsistency(dump.files[name].name, None, problem)
    connection.execute("SELECT office.check_dump()")
    connection.execute(f"SELECT office.check_{'export' if dump.manifest else 'bare_dump'}()")
    yield from _read_problems(connection, dump)


def _read_problems(connection: Connection, dump: Dump) -> Iterator[Inconsistency]:
    with connection.cursor("inconsistencies") as cursor:
        cursor.execute("SELECT * FROM pg_temp.adopt_problem ORDER BY 1, 2, 3")
        for table_name, line, problem in cursor:
            yield Inconsistency(dump.files[table_name].name, line, printable(problem))


def _describe_warning(dump: Dump, warning: CheckWarning) -> str:
    file = dump.files[warning.table_name].name
    first = Inconsistency(file, warning.line, printable(warning.problem))
    return (
        f'Once adopted, the ledger will fail the check "{warning.check.title}",'
        f" with {show_count(warning.violations, 'violation')}. The first is in {first}"
    )


def _describe_ignored(dump: Dump) -> Iterator[str]:
    for name in dump.left_out:
        yield f"{name} holds none of the tables, so it is left out."
    for table in TABLES:
        if not (file := dump.files.get(table.name)):
            continue
        if not (read := dump.columns_read(table)):
            yield f"{file.name} is left out: it is read only as part of a Pointbook export."
        elif others := [title for title in file.titles if title not in read]:
            yield f"{file.name}: these columns are left out: {printable(', '.join(others))}."


def _write(connection: Connection, dump: Dump, on_step: Callable[[str], None]) -> None:
    """The ledger's triggers stay on. They work out each grant's remainder as allocations go in."""
    tables = [MEMBER, WITHDRAW, DEPOSIT, ALLOCATION]
    if dump.manifest:
        connection.execute(f"DELETE FROM {ACCOUNTING.full_name}")
        tables += [VALUATION, ACCOUNTING, NOTE]
    for table in tables:
        on_step(f"Writing {table.name}")
        values = {
            name: f"office.former_actor({name})" if name in _ACTOR_COLUMNS else name
            for name in table.column_names
        }
        if table is DEPOSIT:
            values["remaining"] = "amount"
        # In the order of their ids, which the BRIN indexes rely on.
        connection.execute(
            f"INSERT INTO {table.full_name} ({', '.join(values)}) OVERRIDING SYSTEM VALUE"
            f" SELECT {', '.join(values.values())} FROM pg_temp.adopt_{table.name}"
            f" ORDER BY {table.order}"
        )
        # The next table's triggers look rows up in this one, which the planner took for empty.
        connection.execute(f"ANALYZE {table.full_name}")
    on_step("Working out the balances and totals")
    connection.execute("SELECT office.finish_adoption()")
    advance_totals(connection)
