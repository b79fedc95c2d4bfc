"""Real PostgreSQL for every test: one server per test process, and a new database per test.

The server is the embedded one, unless TEST_DATABASE_URL names another (as a superuser).
With TEST_CITUS_PROGRAMS it is the coordinator of a new cluster, and every ledger is distributed.
Pointbook's own settings are cleared, so the tests cannot touch a real ledger or call its webhook.
"""

import os
import secrets
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import product
from urllib.parse import parse_qsl, quote, urlencode

import pytest
from argon2 import PasswordHasher
from jinja2 import FileSystemBytecodeCache
from werkzeug.routing import Rule

from tests.helpers import cluster
from tests.helpers.books import SETTABLE_CLOCK, Books
from tests.helpers.cli import command_runner
from tests.helpers.visitor import Visitor, create_staff
from webapp.app import create_app
from webapp.auth.staff import passwords
from webapp.config import Config
from webapp.database import server
from webapp.database.connection import connect
from webapp.database.migrations import migrate
from webapp.database.orm import db

_OWN_SETTINGS = ("DATABASE_URL", "DIRECT_DATABASE_URL", "REPORTS_DATABASE_URL", "POINTBOOK_")
_SINGLE_SERVER_PATHS = {
    "tests/ops/backups/": "A cluster refuses to back up and to restore.",
    "tests/ops/partitioning/": "A cluster refuses to partition.",
    "tests/database/replica/": "It starts a primary and a standby of its own.",
    "tests/importing/dumps/test_bare_dumps.py": "A cluster refuses to adopt.",
}

# Left out of the quick tier. They start a browser or servers, generate their input, or go through
# many pages or files.
_SLOW_PATHS = (
    "tests/api/test_against_schema.py",
    "tests/api/test_docs.py",
    "tests/api/test_idempotency_key.py",
    "tests/auth/sign_in/",
    "tests/browser/",
    "tests/bulk/test_undoing_imports.py",
    "tests/cli/demo/",
    "tests/cli/test_demo.py",
    "tests/cli/test_import.py",
    "tests/cli/test_serving.py",
    "tests/database/hosting/",
    "tests/database/replica/",
    "tests/database/test_connection.py",
    "tests/database/test_embedded.py",
    "tests/database/test_roles.py",
    "tests/database/test_timeouts.py",
    "tests/database/test_upgrade.py",
    "tests/importing/dumps/",
    "tests/importing/test_any_shape.py",
    "tests/importing/test_batches.py",
    "tests/importing/test_controls.py",
    "tests/importing/test_exports.py",
    "tests/importing/test_feeds.py",
    "tests/importing/test_fuzz.py",
    "tests/ledger/checks/test_runs.py",
    "tests/ledger/plans/",
    "tests/ledger/test_against_model.py",
    "tests/ledger/test_undo_property.py",
    "tests/ledger/zones/",
    "tests/ops/backups/",
    "tests/ops/monitoring/test_serve.py",
    "tests/ops/partitioning/",
    "tests/ops/scheduling/",
    "tests/ops/stress/",
    "tests/reports/closing/test_generated_books.py",
    "tests/test_packaging.py",
    "tests/web/proxy/",
    "tests/web/approvals/",
    "tests/web/test_adding_members.py",
    "tests/web/test_audit_and_settings.py",
    "tests/web/test_books.py",
    "tests/web/test_bulk_jobs.py",
    "tests/web/test_cancelling.py",
    "tests/web/test_checklist.py",
    "tests/web/test_close_progress.py",
    "tests/web/test_erasing.py",
    "tests/web/test_help.py",
    "tests/web/test_imports.py",
    "tests/web/test_integrity.py",
    "tests/web/test_reports.py",
    "tests/web/test_staff.py",
)


class Server:
    def __init__(self, url, worker_ports=()):
        self.url = url
        self.worker_ports = worker_ports

    def url_of(self, database):
        address, _, query = self.url.partition("?")
        scheme, _, location = address.partition("://")
        options = [pair for pair in parse_qsl(query) if pair[0] != "dbname"]
        query = f"?{urlencode(options, quote_via=quote)}" if options else ""
        return f"{scheme}://{location.partition('/')[0]}/{database}{query}"

    @contextmanager
    def database(self, template="template0"):
        """A new database's name, dropped afterwards."""
        name = f"pointbook_test_{secrets.token_hex(6)}"
        with ExitStack() as nodes:
            for url in (*map(cluster.node_url, self.worker_ports), self.url):
                admin = nodes.enter_context(connect(url))
                if self.worker_ports and not template.startswith("template0"):
                    cluster.shut_out(admin, template)
                admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
                nodes.callback(admin.execute, f"DROP DATABASE {name} WITH (FORCE)")
                if self.worker_ports:
                    nodes.callback(cluster.shut_out, admin, name)
                # No test needs its commits to outlive a power cut.
                admin.execute(f"ALTER DATABASE {name} SET synchronous_commit = off")
            yield name

    @contextmanager
    def scratch_connection(self, database):
        """A connection whose changes to the database are thrown away."""
        if self.worker_ports:
            # On a cluster the checks see only what is committed, so it takes a copy.
            with self.database(database) as name, connect(self.url_of(name)) as connection:
                yield connection
            return
        with (
            connect(self.url_of(database)) as connection,
            connection.transaction(force_rollback=True),
        ):
            yield connection

    def spread(self, database):
        """On a cluster, distribute that ledger. Connect again afterwards."""
        if self.worker_ports:
            cluster.distribute_over(self.url_of(database), self.worker_ports)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith(_SLOW_PATHS):
            item.add_marker(pytest.mark.slow)
    for item, (path, reason) in product(items, _SINGLE_SERVER_PATHS.items()):
        if item.nodeid.startswith(path):
            item.add_marker(pytest.mark.single_server(reason))
    left_out = "single_server" if cluster.PROGRAMS else "cluster"
    config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker(left_out)])
    items[:] = [item for item in items if not item.get_closest_marker(left_out)]
    # Otherwise one worker would still be on a long file after the other had finished.
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(scope="session", autouse=True)
def _no_real_ledger(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(_OWN_SETTINGS)]:
            patch.delenv(name)
        patch.setenv("POINTBOOK_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _cheap_password_hashes():
    """Hundreds of tests sign in, and a real hash is slow by design."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_hasher", PasswordHasher(1, 8, 1))
        yield


@pytest.fixture(scope="session", autouse=True)
def _lazy_url_builders():
    """Each test makes an app, and most of that time goes on compiling URLs that it never builds."""
    compile_builder = Rule._compile_builder

    def on_first_use(rule, append_unknown=True):
        builder = cache(partial(compile_builder, rule, append_unknown))
        return lambda bound, /, **values: builder()(bound, **values)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Rule, "_compile_builder", on_first_use)
        yield


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    if cluster.PROGRAMS:
        with cluster.running_cluster() as (coordinator, *workers):
            yield Server(cluster.node_url(coordinator), workers)
        return
    config = Config(tmp_path_factory.mktemp("postgres"), os.environ.get("TEST_DATABASE_URL"))
    with server.database_url(config) as url:
        if not config.database_url:
            # Dropping a database forces a checkpoint, and this server is thrown away.
            with connect(url) as admin:
                admin.execute("ALTER SYSTEM SET fsync = off")
                admin.execute("SELECT pg_reload_conf()")
        yield Server(url)


@pytest.fixture(scope="session")
def single_template(postgres):
    """Not distributed, so its ids are 1, 2, 3. A fixture can fill it, and then `spread` it."""
    with postgres.database() as name:
        with connect(postgres.url_of(name)) as connection:
            migrate(connection)
            connection.execute(SETTABLE_CLOCK)
        yield name


@pytest.fixture(scope="session")
def ledger_template(postgres, single_template):
    if not postgres.worker_ports:
        yield single_template
        return
    with postgres.database(single_template) as name:
        postgres.spread(name)
        yield name


@pytest.fixture
def empty_database_url(postgres):
    with postgres.database() as name:
        yield postgres.url_of(name)


@pytest.fixture
def database_url(postgres, ledger_template):
    """A migrated ledger with no entries, in UTC. Its clock runs until `books.on` stops it."""
    with postgres.database(ledger_template) as name:
        yield postgres.url_of(name)


@pytest.fixture
def connection(database_url):
    with connect(database_url) as connection:
        yield connection


@pytest.fixture
def books(connection):
    return Books(connection)


@pytest.fixture
def pointbook(database_url):
    return command_runner(database_url)


@pytest.fixture(scope="session")
def compiled_templates(tmp_path_factory):
    return FileSystemBytecodeCache(tmp_path_factory.mktemp("templates"))


@pytest.fixture
def app_urls(database_url):
    """For the pages and the API, and for their jobs."""
    return database_url, None


@pytest.fixture
def app(app_urls, compiled_templates):
    # No app context stays open: Flask-Login would keep one client's user in it for the next.
    url, direct_url = app_urls
    app = create_app(url, secret_key="test", setup_token="first-admin", direct_url=direct_url)
    app.testing = True
    app.jinja_env.bytecode_cache = compiled_templates
    yield app
    with app.app_context():
        db.engine.dispose()


@pytest.fixture
def signed_in(app):
    """Call it with a role, and a name for a second person in that role."""

    def sign_in(role, name=None):
        visitor = Visitor(app)
        assert visitor.sign_in(create_staff(app, role, name)).url == "/"
        return visitor

    return sign_in


@pytest.fixture
def support(signed_in):
    return signed_in("support")


@pytest.fixture
def lead(signed_in):
    return signed_in("lead")


@pytest.fixture
def finance(signed_in):
    return signed_in("finance")


@pytest.fixture
def admin(signed_in):
    return signed_in("admin")
