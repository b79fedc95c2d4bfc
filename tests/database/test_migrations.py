from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import psycopg
import pytest

from webapp import resources
from webapp.database.connection import connect, fetch_value
from webapp.database.migrations import MigrationError, has_ledger, migrate, require_current


@pytest.fixture
def empty(empty_database_url):
    with connect(empty_database_url) as connection:
        yield connection


@pytest.fixture
def folder(tmp_path):
    """A small project's SQL: one migration and one function."""
    (tmp_path / "migrations").mkdir()
    (tmp_path / "functions").mkdir()
    write_migration(tmp_path, "0001_first", "CREATE TABLE first (n int);")
    write_function(tmp_path, 1)
    return tmp_path


def write_migration(folder, name, sql):
    (folder / "migrations" / f"{name}.sql").write_text(sql)


def write_function(folder, answer):
    sql = f"CREATE OR REPLACE FUNCTION answer() RETURNS int LANGUAGE sql AS 'SELECT {answer}';"
    (folder / "functions" / "answer.sql").write_text(sql)


def test_the_real_schema_is_applied_once_however_many_run_at_once(empty_database_url, empty):
    runners = 4
    start = Barrier(runners, timeout=60)

    def run(_):
        with connect(empty_database_url) as connection:
            start.wait()
            return migrate(connection)

    with ThreadPoolExecutor(runners) as pool:
        *idle, applied = sorted(pool.map(run, range(runners)))

    assert idle == [[]] * (runners - 1)
    names = sorted(path.stem for path in resources.SQL.glob("migrations/*.sql"))
    assert applied == [*names, "functions"]
    require_current(empty)


def test_the_real_functions_can_be_applied_again_over_a_ledger_in_use(books):
    books.grant(100)
    books.connection.execute("UPDATE office.functions_applied SET checksum = 'older'")
    assert migrate(books.connection) == ["functions"]
    assert books.spend(30).balance == 70


def test_only_new_migrations_are_applied_and_in_order(empty, folder):
    migrate(empty, folder)
    write_migration(folder, "0003_third", "INSERT INTO second VALUES (3);")
    write_migration(folder, "0002_second", "CREATE TABLE second (n int);")
    with pytest.raises(MigrationError, match=r"older than this Pointbook.*db migrate"):
        require_current(empty, folder)

    assert migrate(empty, folder) == ["0002_second", "0003_third", "functions"]
    assert migrate(empty, folder) == []


def test_an_edited_function_is_applied_again(empty, folder):
    migrate(empty, folder)
    write_function(folder, 2)
    assert migrate(empty, folder) == ["functions"]
    assert fetch_value(empty, "SELECT answer()") == 2


def test_an_edited_migration_is_refused_by_name(empty, folder):
    migrate(empty, folder)
    write_migration(folder, "0001_first", "CREATE TABLE first (n bigint);")
    for use in (migrate, require_current):
        with pytest.raises(MigrationError, match="0001_first has changed"):
            use(empty, folder)


def test_windows_line_endings_do_not_count_as_an_edit(empty, folder):
    path = folder / "migrations" / "0002_lines.sql"
    path.write_bytes(b"SELECT 1;\nSELECT 2;\n")
    migrate(empty, folder)
    path.write_bytes(b"SELECT 1;\r\nSELECT 2;\r\n")
    assert migrate(empty, folder) == []


@pytest.mark.parametrize(
    ("newer", "evidence"),
    [
        ("INSERT INTO office.migration VALUES ('0002_later', 'x')", "0002_later"),
        ("UPDATE office.functions_applied SET version = '999.0.0'", "999.0.0"),
    ],
)
def test_a_database_newer_than_the_code_is_refused_and_left_alone(empty, folder, newer, evidence):
    migrate(empty, folder)
    empty.execute(newer)
    write_function(folder, 2)
    for use in (migrate, require_current):
        with pytest.raises(MigrationError, match=f"newer than this Pointbook.*{evidence}"):
            use(empty, folder)
    assert fetch_value(empty, "SELECT answer()") == 1


def test_a_failed_migration_undoes_the_whole_run(empty, folder):
    write_migration(folder, "0002_broken", "CREATE TABLE second (n int); SELECT 1 / 0;")
    with pytest.raises(psycopg.errors.DivisionByZero):
        migrate(empty, folder)

    assert not has_ledger(empty)
    write_migration(folder, "0002_broken", "CREATE TABLE second (n int);")
    assert migrate(empty, folder) == ["0001_first", "0002_broken", "functions"]


def test_a_database_with_no_ledger_says_how_to_make_one(empty):
    with pytest.raises(MigrationError, match="pointbook init"):
        require_current(empty)


def test_a_database_that_is_not_utf8_is_refused(postgres):
    with (
        postgres.database("template0 ENCODING 'LATIN1' LOCALE 'C' LOCALE_PROVIDER libc") as name,
        connect(postgres.url_of(name)) as connection,
        pytest.raises(MigrationError, match="UTF8, not LATIN1"),
    ):
        migrate(connection)
