import os
import pwd
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest

from webapp.config import Config
from webapp.database.embedded import binaries
from webapp.database.server import database_url, stop_embedded
from webapp.errors import PointbookError

# Uses the server until its standard input ends. After Ctrl-C it still needs the server.
USER = """
import signal, sys
import psycopg
from webapp.config import Config
from webapp.database.server import database_url

signal.signal(signal.SIGINT, signal.default_int_handler)
with database_url(Config.from_environment()) as url, psycopg.connect(url) as connection:
    try:
        print(url, flush=True)
        sys.stdin.read()
    except KeyboardInterrupt:
        print(connection.execute("SELECT 'still connected'").fetchone()[0])
"""


@pytest.fixture
def config(tmp_path):
    config = Config(tmp_path / "home", None)
    yield config
    stop_embedded(config)
    shutil.rmtree(config.home, ignore_errors=True)  # pytest would keep 40 MB for each test.


@pytest.fixture
def start_user(config):
    with ExitStack() as processes:
        yield lambda **options: processes.enter_context(
            subprocess.Popen(
                [sys.executable, "-c", USER],
                env={**os.environ, "POINTBOOK_HOME": str(config.home)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,
                **options,
            )
        )


def query(url, statement):
    with psycopg.connect(url) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None


def is_up(url):
    return psycopg.pq.PGconn.ping(url.encode()) == psycopg.pq.Ping.OK


def await_true(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def pid_file(config):
    return config.home / "postgres" / "data" / "postmaster.pid"


def kill_server(config):
    """SIGKILL the server, so that it has no chance to tidy up."""
    os.kill(int(pid_file(config).read_text().split()[0]), signal.SIGKILL)


def test_an_outside_server_is_used_as_given_and_nothing_is_created(config):
    with database_url(Config(config.home, "postgres://db/points")) as url:
        assert url == "postgres://db/points"
    assert stop_embedded(config) is False
    assert not config.home.exists()


def test_the_server_is_a_durable_postgresql_18_that_knows_unicode(config, monkeypatch):
    monkeypatch.setenv("LC_ALL", "xx_XX.missing")
    monkeypatch.setenv("PGPORT", "1")
    with database_url(config) as url:
        assert query(url, "SHOW server_version").startswith("18.")
        assert query(url, "SELECT current_database()") == "pointbook"
        assert query(url, "SELECT lower('ÉЖ')") == "éж"
        assert query(url, "SHOW fsync") == "on"


def test_data_and_url_outlast_the_server(config):
    with database_url(config) as url:
        query(url, "CREATE TABLE kept AS SELECT 7 AS n")
    assert not is_up(url)
    with database_url(config):
        assert query(url, "TABLE kept") == 7


def test_only_the_owner_can_reach_the_server_and_no_folder_is_opened(config):
    config.home.mkdir(mode=0o750)
    modes_before = [mode(folder) for folder in (config.home, *config.home.parents)]
    with database_url(config) as url:
        data = config.home / "postgres" / "data"
        assert query(url, "SHOW listen_addresses") == ""
        assert mode(data.parent) == mode(data) == mode(data / ".s.PGSQL.5432") == 0o700
        assert data.stat().st_uid == (os.geteuid() or pwd.getpwnam("bin").pw_uid)
    assert [mode(folder) for folder in (config.home, *config.home.parents)] == modes_before


@pytest.mark.parametrize("name", ["it's my $café & 100%", "one,two", "long" * 50])
def test_psql_can_connect_whatever_the_home_is_called(config, name):
    with database_url(Config(config.home / name, None)) as url:
        psql = [binaries.installed_programs() / "psql", "-XAtc", "SELECT 6 * 7", url]
        assert subprocess.check_output(psql, text=True) == "42\n"
    assert not is_up(url)


def test_programs_in_a_private_folder_are_copied_for_other_accounts(config, monkeypatch):
    private = config.home / "site packages"
    config.make_home()
    for part in (binaries.INSTALLATION, binaries.LIBRARIES):
        shutil.copytree(binaries._site_packages() / part, private / part)
    monkeypatch.setattr(binaries, "_site_packages", lambda: private)
    with tempfile.TemporaryDirectory(dir="/tmp") as public:
        Path(public).chmod(0o755)
        monkeypatch.setattr(binaries, "PUBLIC_CACHE", Path(public, "cache"))
        assert binaries.public_programs().is_relative_to(public)
        with database_url(config) as url:
            query(url, "DO $$ BEGIN CREATE TABLE made AS SELECT 7; END $$")
            assert query(url, "TABLE made") == 7
    assert mode(config.home) == 0o700


def test_processes_that_start_together_share_one_server_until_the_last_leaves(start_user):
    *others, last = users = [start_user() for _ in range(3)]
    (url,) = {user.stdout.readline().strip() for user in users}
    for user in others:
        user.communicate()
        assert is_up(url)
    last.communicate()
    assert not is_up(url)
    assert [user.returncode for user in users] == [0, 0, 0]


def test_a_killed_user_does_not_keep_the_server_running(config, start_user):
    starter = start_user()
    starter.stdout.readline()
    with database_url(config) as url:
        starter.kill()
        starter.wait()
        assert is_up(url)
    assert not is_up(url)


def test_ctrl_c_reaches_the_command_but_not_the_server(start_user):
    user = start_user()
    url = user.stdout.readline().strip()
    os.killpg(user.pid, signal.SIGINT)
    assert user.stdout.read() == "still connected\n"
    assert user.wait() == 0
    assert not is_up(url)


def test_a_forked_child_that_unwinds_leaves_the_server_running(config):
    program = """
import os, psycopg
from webapp.config import Config
from webapp.database.server import database_url

with database_url(Config.from_environment()) as url:
    if os.fork():
        os.wait()
        print(psycopg.connect(url).execute("SELECT 42").fetchone()[0])
"""
    environment = {**os.environ, "POINTBOOK_HOME": str(config.home)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"42\n"


def test_a_kept_server_outlives_other_commands_until_it_is_stopped(config):
    with database_url(config, keep_running=True) as url:
        pass
    with database_url(config):
        pass
    assert is_up(url)
    assert stop_embedded(config) is True
    assert not is_up(url)
    assert stop_embedded(config) is False


def test_a_server_that_another_command_started_is_not_kept(config):
    with database_url(config), database_url(config, keep_running=True) as url:
        assert is_up(url)
    assert not is_up(url)


def test_a_server_in_use_stops_only_when_its_user_leaves(config):
    with database_url(config, keep_running=True) as url:
        with pytest.raises(PointbookError, match="is using the embedded server"):
            stop_embedded(config)
        assert is_up(url)
    assert not is_up(url)


def test_commits_survive_a_crash_even_when_the_old_process_id_is_reused(config):
    with database_url(config, keep_running=True) as url:
        query(url, "CREATE TABLE kept AS SELECT 7 AS n")
    kill_server(config)
    owner = {"user": pid_file(config).stat().st_uid}
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, **owner) as bystander:
        for stale in (pid_file(config), pid_file(config).with_name(".s.PGSQL.5432.lock")):
            stale.write_text(f"{bystander.pid}\n")
        with database_url(config):
            assert query(url, "TABLE kept") == 7
        assert bystander.poll() is None
    assert not is_up(url)


def test_a_server_that_is_killed_comes_back_for_as_long_as_it_has_a_user(config):
    with database_url(config) as url:
        query(url, "CREATE TABLE kept AS SELECT 7 AS n")
        for _ in range(2):
            kill_server(config)
            await_true(lambda: is_up(url))
            assert query(url, "TABLE kept") == 7
    assert not is_up(url)


def test_a_server_that_cannot_come_back_says_why(config, capfd):
    with database_url(config):
        with (pid_file(config).with_name("postgresql.conf")).open("a") as settings:
            settings.write("shared_bufers = 1GB\n")
        kill_server(config)
        await_true(lambda: "shared_bufers" in capfd.readouterr().err)


def test_nothing_is_left_to_restart_the_server_of_a_killed_user(config, start_user):
    user = start_user(stderr=subprocess.PIPE)
    url = user.stdout.readline().strip()
    user.kill()
    user.wait()
    kill_server(config)
    assert user.stderr.read() == ""  # It ends with the last process that the user left behind.
    assert not is_up(url)


def test_a_half_made_cluster_is_made_again(config):
    draft = config.home / "postgres" / "data.draft"
    draft.mkdir(parents=True)
    (draft / "PG_VERSION").write_text("18\n")
    with database_url(config) as url:
        assert is_up(url)
    assert not draft.exists()


def test_a_server_that_cannot_start_says_why(config):
    with database_url(config):
        pass
    with (config.home / "postgres" / "data" / "postgresql.conf").open("a") as settings:
        settings.write("shared_bufers = 1GB\n")
    with (
        pytest.raises(PointbookError, match=r"(?s)did not start.*shared_bufers"),
        database_url(config),
    ):
        pass


def test_another_users_ledger_is_refused(config, monkeypatch):
    (config.home / "postgres").mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: os.getuid() + 1)
        with pytest.raises(PointbookError, match="belongs to another user"), database_url(config):
            pass
