"""Bringing a database up to this code: numbered migrations once each, then the SQL functions."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from webapp import __version__, resources
from webapp.database.connection import Connection, fetch_value
from webapp.errors import PointbookError

OLDEST_SERVER = 15
_MIGRATION_LOCK = 0x504F494E5401

_BOOKKEEPING = """
    CREATE SCHEMA office;
    CREATE TABLE office.migration (
        name text PRIMARY KEY,
        checksum text NOT NULL,
        applied_at timestamptz NOT NULL DEFAULT now()
    );
    CREATE TABLE office.functions_applied (checksum text NOT NULL, version text NOT NULL);
"""


class MigrationError(PointbookError):
    """The database and this code do not fit each other."""


@dataclass(frozen=True)
class Script:
    name: str
    sql: str

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.sql.encode()).hexdigest()


def migrate(connection: Connection, folder: Path = resources.SQL) -> list[str]:
    """Apply what is missing, all or nothing, and return the names of what was applied."""
    _require_suitable_server(connection)
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
        if not has_ledger(connection):
            connection.execute(_BOOKKEEPING)
        migrations, functions = _pending(connection, folder)
        for migration in migrations:
            connection.execute(migration.sql)
            connection.execute(
                "INSERT INTO office.migration (name, checksum) VALUES (%s, %s)",
                [migration.name, migration.checksum],
            )
        if functions:
            _apply_functions(connection, functions)
    return [script.name for script in (*migrations, functions) if script]


def require_current(connection: Connection, folder: Path = resources.SQL) -> None:
    """Refuse a database that holds no ledger, or one of another version than this code."""
    if not has_ledger(connection):
        raise MigrationError(
            "There is no ledger here yet. Create one with `pointbook init --timezone ZONE`."
        )
    if any(_pending(connection, folder)):
        raise MigrationError(
            "The database is older than this Pointbook. Upgrade it with `pointbook db migrate`."
        )


def has_ledger(connection: Connection) -> bool:
    # A query, not to_regclass(): that may answer from a cache older than the migration lock.
    return bool(
        fetch_value(
            connection,
            "SELECT true FROM pg_tables WHERE schemaname = 'office' AND tablename = 'migration'",
        )
    )


def _pending(connection: Connection, folder: Path) -> tuple[list[Script], Script | None]:
    known = {script.name: script for script in _scripts(folder / "migrations")}
    applied: dict[str, str] = dict(
        connection.execute("SELECT name, checksum FROM office.migration").fetchall()
    )
    if unknown := sorted(applied.keys() - known.keys()):
        raise _newer_database(f"it has the migration {unknown[0]}")
    for name, checksum in applied.items():
        if known[name].checksum != checksum:
            raise MigrationError(
                f"The migration {name} has changed since it was applied to this database."
                " Restore the file, and put the change in a new migration."
            )
    migrations = [script for name, script in known.items() if name not in applied]

    functions = Script("functions", "\n".join(s.sql for s in _scripts(folder / "functions")))
    last = connection.execute("SELECT checksum, version FROM office.functions_applied").fetchone()
    if last and _version_number(last[1]) > _version_number(__version__):
        raise _newer_database(f"Pointbook {last[1]} last migrated it")
    is_current = last is not None and last[0] == functions.checksum and not migrations
    return migrations, None if is_current else functions


def _apply_functions(connection: Connection, functions: Script) -> None:
    # The files call each other in any order, so bodies are checked when first run.
    connection.execute("SET LOCAL check_function_bodies = off")
    connection.execute(functions.sql)
    connection.execute("DELETE FROM office.functions_applied")
    connection.execute(
        "INSERT INTO office.functions_applied VALUES (%s, %s)", [functions.checksum, __version__]
    )


def _scripts(folder: Path) -> list[Script]:
    return [Script(path.stem, path.read_text("utf-8")) for path in sorted(folder.glob("*.sql"))]


def _version_number(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split("."))


def _newer_database(evidence: str) -> MigrationError:
    return MigrationError(
        f"The database is newer than this Pointbook ({__version__}): {evidence}."
        " Upgrade Pointbook. Nothing was changed."
    )


def _require_suitable_server(connection: Connection) -> None:
    major = connection.info.server_version // 10000
    if major < OLDEST_SERVER:
        raise MigrationError(f"Pointbook needs PostgreSQL {OLDEST_SERVER} or later, not {major}.")
    if (encoding := fetch_value(connection, "SHOW server_encoding")) != "UTF8":
        raise MigrationError(f"Pointbook needs a database with the encoding UTF8, not {encoding}.")
