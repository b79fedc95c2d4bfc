"""A ledger with something in nearly every table, and what has to survive moving it."""

import json
import shutil
from unittest import mock

from psycopg import sql

from tests.helpers.cli import command_runner
from webapp import resources
from webapp.auth.tokens.scopes import Scope
from webapp.auth.tokens.store import create_token
from webapp.cli.demo import setup
from webapp.database.connection import connect
from webapp.database.migrations import migrate
from webapp.ledger import settings
from webapp.reports.periods import ONE_DAY

PASSWORD = "a few unrelated words"
AWKWARD_NOTE = "Tab\t, line\n\\.\nCOPY x FROM stdin;\n\\restrict a\r\n100% 日本語"


def fill(url):
    setup.prepare(url, members=20, password=PASSWORD)
    with connect(url) as connection:
        create_token(connection, "Shop", [*Scope], actor="test")
        connection.execute("SELECT ledger.grant_points('Ünï', 5, p_note => %s)", [AWKWARD_NOTE])


def fill_as_released(url):
    """With only what the first release's tables could hold, for `copy_as_it_was`."""
    with mock.patch.multiple(setup, work_cases=mock.DEFAULT, run_bulk_jobs=mock.DEFAULT):
        fill(url)
    with connect(url) as connection:
        connection.execute("UPDATE office.staff SET role = 'admin' WHERE role = 'lead'")
        connection.execute("UPDATE office.api_token SET scopes = array_remove(scopes, 'members')")


def tables_of(connection):
    """In the order of their creation, so that each comes after those that it refers to."""
    query = """
        SELECT oid::regclass::text AS name FROM pg_class
        WHERE relkind = 'r' AND relnamespace::regnamespace::text IN ('ledger', 'office')
        ORDER BY oid
    """
    return [name for (name,) in connection.execute(query)]


def rows_of(url, but=()):
    with connect(url) as connection:
        return {
            table: connection.execute(f"SELECT t::text FROM {table} t ORDER BY 1").fetchall()
            for table in tables_of(connection)
            if table not in but
        }


def reports_of(url, until):
    """What the commands answer about the days before `until`."""
    pointbook, last = command_runner(url), until - ONE_DAY
    commands = [("report", "--from", last - days * ONE_DAY, "--to", last) for days in (45, 800)]
    commands.append(("balance", "C10001", "--as-of", last))
    return [json.loads(pointbook(*command, "--json").stdout) for command in commands]


def today_in(url):
    with connect(url) as connection:
        return settings.today(connection)


def copy_as_it_was(source_url, url, migrations, scratch):
    """Give an empty database the first so many migrations, and the source's rows that fit them."""
    (scratch / "migrations").mkdir()
    for path in sorted(resources.SQL.glob("migrations/*.sql"))[:migrations]:
        shutil.copy(path, scratch / "migrations")
    with connect(source_url) as source, connect(url) as target, target.transaction():
        migrate(target, scratch)
        for table in tables_of(target):
            if table not in ("office.migration", "office.functions_applied"):
                _copy_table(source, target, table)
        if "ledger.month_close" not in tables_of(target):
            target.execute("UPDATE ledger.settings SET closed_through = NULL")
        query = "SELECT schemaname || '.' || sequencename, last_value FROM pg_sequences"
        for name, value in source.execute(query):
            target.execute("SELECT setval(to_regclass(%s), %s)", [name, value])


def _copy_table(source, target, table):
    columns = target.execute(f"TABLE {table}").description
    names = sql.SQL(", ").join(sql.Identifier(column.name) for column in columns).as_string()
    target.execute(f"DELETE FROM {table}")
    with (
        source.cursor().copy(f"COPY {table} ({names}) TO STDOUT") as rows,
        target.cursor().copy(f"COPY {table} ({names}) FROM STDIN") as copy,
    ):
        copy.write(b"".join(rows))
