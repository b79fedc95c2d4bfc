import dataclasses
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from tests.helpers import filled
from tests.helpers.books import Books
from tests.helpers.cli import command_runner
from tests.helpers.roles import database_role
from tests.helpers.shop import Shop
from tests.helpers.visitor import Visitor
from webapp.database.connection import connect, fetch_value
from webapp.database.embedded.binaries import installed_programs
from webapp.ops.backups import file_format, programs, restore
from webapp.ops.backups.backup import back_up
from webapp.ops.backups.file_format import BackupError

REWRITTEN = ("office.audit_log", "office.login", "office.password_link")


@pytest.fixture(scope="module")
def source(postgres):
    with postgres.database() as name:
        filled.fill(url := postgres.url_of(name))
        with connect(url) as connection:
            connection.execute(
                "INSERT INTO office.password_link VALUES (1, 'link', 3, 'infinity');"
                " INSERT INTO office.login (staff_id, token_hash, used_sso, awaits_code, address,"
                " browser) VALUES (1, 'login', false, false, '', '')"
            )
        yield url


@pytest.fixture(scope="module")
def backup(source, tmp_path_factory):
    path = tmp_path_factory.mktemp("backups") / "ledger.backup"
    assert command_runner(source)("db", "backup", path).exit_code == 0
    return path


def audited(url):
    with connect(url) as connection:
        query = """
            SELECT action FROM office.audit_log
            WHERE action IN ('data.backup', 'data.restore') ORDER BY id
        """
        return [action for (action,) in connection.execute(query)]


def relabelled(backup, path, **changes):
    label = file_format.verify(backup)
    path.write_bytes(backup.read_bytes())
    file_format.seal(path, dataclasses.replace(label, **changes))
    return path


def test_a_restored_ledger_has_the_same_rows_and_reports(source, backup, empty_database_url):
    copy, pointbook = empty_database_url, command_runner(empty_database_url)
    result = pointbook("db", "restore", backup)
    assert "Restored 21 members" in result.stderr

    assert filled.rows_of(copy, but=REWRITTEN) == filled.rows_of(source, but=REWRITTEN)
    today = filled.today_in(source)
    assert filled.reports_of(copy, today) == filled.reports_of(source, today)
    rows = filled.rows_of(copy)
    assert rows["office.login"] == rows["office.password_link"] == []
    assert audited(copy) == ["data.backup", "data.restore"]

    with connect(copy) as connection:
        assert Books(connection, "Ünï").spend(2).balance == 3
        with pytest.raises(Exception, match="posted facts never change"):
            connection.execute("DELETE FROM ledger.deposit")
    assert pointbook("check", "--full").exit_code == 0


def test_the_file_is_private_and_plain_pg_restore_reads_it(backup):
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert [*backup.parent.iterdir()] == [backup]
    command = [installed_programs() / "pg_restore", "--file=-", "--table=member", backup]
    assert "C10001" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_an_existing_file_is_replaced_only_when_asked(pointbook, tmp_path):
    (path := tmp_path / "old").write_text("precious")
    result = pointbook("db", "backup", path)
    assert (result.exit_code, path.read_text()) == (1, "precious")
    assert "--overwrite" in result.stderr
    assert pointbook("db", "backup", path, "--overwrite").exit_code == 0
    assert file_format.verify(path).contents == "0 members, 0 grants, 0 withdraws"


def test_a_backup_that_fails_leaves_the_folder_as_it_was(
    database_url, connection, pointbook, tmp_path
):
    (path := tmp_path / "old").write_text("precious")
    with database_role(database_url) as role:
        pointbook("db", "grant", role.name, "--access", "app")
        connection.execute("CREATE TABLE office.unreadable ()")
        result = command_runner(role.at(database_url))("db", "backup", path, "--overwrite")
    assert "pg_dump failed" in result.stderr
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "precious")
    assert "No such file or directory" in pointbook("db", "backup", tmp_path / "no/file").stderr


def test_the_apps_role_can_back_up_and_its_password_is_on_no_command_line(
    database_url, pointbook, tmp_path, monkeypatch
):
    commands, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda c, **o: commands.append(c) or start(c, **o))
    with database_role(database_url) as role:
        pointbook("db", "grant", role.name, "--access", "app")
        back_up(role.at(database_url), tmp_path / "file", actor="test")
    assert role.name in str(commands)
    assert role.password not in str(commands)


def test_a_backup_taken_during_writes_is_one_moment(
    books, database_url, empty_database_url, tmp_path
):
    books.grant(1_000_000)
    done = Event()

    def spend():
        while not done.wait(0.002):
            books.spend(1)

    with ThreadPoolExecutor() as pool:
        spending = pool.submit(spend)
        try:
            label = back_up(database_url, tmp_path / "file", actor="test")
        finally:
            done.set()
        spending.result()
    restore.restore(empty_database_url, tmp_path / "file", actor="test")
    with connect(empty_database_url) as connection:
        copy = Books(connection)
        spends = copy.row_counts()["withdraw"]
        assert spends < books.row_counts()["withdraw"]
        assert f"1 grant, {spends:,} withdraw" in label.contents
        assert (copy.balance(), copy.violations()) == (1_000_000 - spends, {})


def test_a_fresh_ledger_is_replaced_without_being_asked(backup, pointbook):
    assert pointbook("db", "restore", backup).exit_code == 0


@pytest.mark.parametrize("content", ["entries", "staff"])
def test_a_ledger_in_use_is_not_replaced_unasked(backup, books, database_url, pointbook, content):
    if content == "entries":
        books.grant(7)
    else:
        add = ("staff", "add", "ada@example.com", "--role", "admin", "--password-stdin")
        pointbook(*add, input=filled.PASSWORD)
    before = filled.rows_of(database_url)
    result = pointbook("db", "restore", backup)
    assert (result.exit_code, filled.rows_of(database_url)) == (1, before)
    assert f"This ledger has {content}" in result.stderr


def test_a_running_app_carries_on_with_the_replaced_ledger(
    backup, app, admin, connection, database_url, pointbook
):
    shop = Shop(app, connection)
    for _ in range(8):  # Often enough for the statements to be prepared.
        shop.post("/members/M1/grants", points=1)
        admin.get("/members/M1")
    assert pointbook("db", "restore", backup, "--replace").exit_code == 0

    assert admin.get("/").url == "/login"
    assert shop.post("/members/M1/grants", points=1).status_code == 401
    visitor = Visitor(app)
    visitor.sign_in("admin@example.com", filled.PASSWORD)
    assert [visitor.get(f"/members/{name}").status for name in ("M1", "C10001")] == [404, 200]


def test_a_bad_file_is_refused_before_the_database_is_reached(backup, postgres, tmp_path):
    whole = backup.read_bytes()

    def flipped(at):
        return whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]

    pointbook, path = command_runner(postgres.url_of("missing")), tmp_path / "file"
    for content, cause in [
        (b"", "is not a file from"),
        (b"member,points\nM1,100\n", "is not a file from"),
        (whole[: len(whole) // 2], "is cut short"),
        (whole[:-1], "is cut short"),
        *((flipped(at), "is damaged") for at in (0, 500, len(whole) // 2, len(whole) - 120)),
    ]:
        path.write_bytes(content)
        result = pointbook("db", "restore", path, "--replace")
        assert (result.exit_code, cause in result.stderr) == (1, True), result.stderr
    for newer in ({"version": "999.0.0"}, {"migrations": {"9999_later": ""}}):
        result = pointbook("db", "restore", relabelled(backup, path, **newer), "--replace")
        assert "The backup is newer than this Pointbook" in result.stderr


def test_a_restore_that_fails_at_its_last_step_changes_nothing(
    backup, books, database_url, pointbook, monkeypatch
):
    def fail(*_):
        raise BackupError("The disk is full.")

    books.grant(7)
    before = filled.rows_of(database_url)
    monkeypatch.setattr(restore, "record", fail)
    assert "The disk is full" in pointbook("db", "restore", backup, "--replace").stderr
    assert filled.rows_of(database_url) == before


def test_someone_elses_view_is_not_dropped_with_the_ledger(backup, connection, pointbook):
    connection.execute("CREATE VIEW public.for_bi AS SELECT amount FROM ledger.deposit")
    assert "lost with it: view for_bi." in pointbook("db", "restore", backup, "--replace").stderr


def test_a_busy_database_is_left_alone(backup, connection, pointbook, monkeypatch):
    monkeypatch.setattr(restore, "LOCK_SECONDS", 0.05)
    with connection.transaction():
        connection.execute("TABLE ledger.deposit")
        assert "The database is busy" in pointbook("db", "restore", backup).stderr


def test_an_older_backup_is_upgraded(
    empty_database_url, postgres, pointbook, database_url, tmp_path
):
    filled.fill_as_released(source := empty_database_url)
    with postgres.database() as name:
        filled.copy_as_it_was(source, old := postgres.url_of(name), 10, tmp_path)
        with connect(old) as connection:
            # Of the functions that it would have had, a backup calls only this one.
            connection.execute(
                "CREATE FUNCTION office.audit(p_actor text, p_action text, p_detail text,"
                " p_user text, p_correction_id bigint, p_points bigint) RETURNS void"
                " LANGUAGE sql AS ''"
            )
        back_up(old, tmp_path / "file", actor="test")
    assert "Applied 0011_" in pointbook("db", "restore", tmp_path / "file").stderr
    today = filled.today_in(source)
    assert filled.reports_of(database_url, today) == filled.reports_of(source, today)


def test_a_restore_keeps_the_owner_and_the_grants_of_its_target(backup, empty_database_url):
    url = empty_database_url
    with database_role(url) as owner, database_role(url) as app:
        with connect(url) as admin:
            admin.execute(f"GRANT CREATE ON DATABASE {admin.info.dbname} TO {owner.name}")
        command_runner(owner.at(url))("init")
        command_runner(owner.at(url))("db", "grant", app.name, "--access", "app")
        refusal = command_runner(app.at(url))("db", "restore", backup).stderr
        assert f"with a DATABASE_URL for the role {owner.name}" in refusal

        assert command_runner(url)("db", "restore", backup).exit_code == 0
        with connect(app.at(url)) as connection:
            assert Books(connection).grant(5).balance == 5
            query = "SELECT tableowner FROM pg_tables WHERE tablename = 'deposit'"
            assert fetch_value(connection, query) == owner.name
            result = command_runner(owner.at(url))("db", "restore", backup, "--replace")
        assert (result.exit_code, "Restart it now" in result.stderr) == (0, True)


@pytest.mark.parametrize(("major", "fits"), [(15, False), (16, True), (18, True), (19, False)])
def test_tls_needs_a_pg_dump_between_the_server_and_our_pg_restore(
    tmp_path, monkeypatch, major, fits
):
    (program := tmp_path / "pg_dump").write_text(
        f"#!/bin/sh\necho 'pg_dump (PostgreSQL) {major}.1'"
    )
    program.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    if fits:
        assert programs.pg_dump_with_tls(16) == program
    else:
        with pytest.raises(BackupError, match="uses TLS"):
            programs.pg_dump_with_tls(16)
