"""The product under the app's role, and what that role and a reporting one cannot do."""

import io
import re
from datetime import date

import psycopg
import pytest

from tests.helpers.cli import command_runner
from tests.helpers.filled import tables_of
from tests.helpers.roles import database_role
from tests.helpers.shop import Shop
from tests.helpers.stories import split_spend
from tests.helpers.visitor import PASSWORD, Visitor, create_staff
from webapp import resources
from webapp.app import create_app
from webapp.bulk import runner
from webapp.database.connection import connect, fetch_value
from webapp.database.migrations import migrate
from webapp.database.orm import db
from webapp.importing.uploads import tasks
from webapp.ledger import settings
from webapp.reports.money.roll_forward import money_as_of

THREE_TABLES = ("ledger.deposit", "ledger.withdraw", "ledger.deposit_withdraw")
DENIED = psycopg.errors.InsufficientPrivilege


def granted(access, database_url, connection, pointbook):
    connection.execute("GRANT SELECT ON public.test_clock TO PUBLIC")
    with database_role(database_url) as role:
        assert pointbook("db", "grant", role.name, "--access", access).exit_code == 0
        yield role.at(database_url)


@pytest.fixture
def app_url(database_url, connection, pointbook):
    yield from granted("app", database_url, connection, pointbook)


@pytest.fixture
def reports_url(database_url, connection, pointbook):
    yield from granted("reports", database_url, connection, pointbook)


@pytest.fixture
def app(app_url, compiled_templates):
    app = create_app(app_url, secret_key="test")
    app.testing = True
    app.jinja_env.bytecode_cache = compiled_templates
    yield app
    with app.app_context():
        db.engine.dispose()


def require_denied(url, statements):
    with connect(url) as connection:
        for statement in statements:
            with pytest.raises(DENIED):
                connection.execute(statement)


def test_every_table_has_its_rights_decided_in_roles_sql(connection):
    decided = {name for (name,) in connection.execute("SELECT name FROM office.table_rights()")}
    views = connection.execute(
        "SELECT schemaname || '.' || viewname FROM pg_views"
        " WHERE schemaname IN ('ledger', 'office')"
    )
    assert {*tables_of(connection), *(name for (name,) in views)} == decided


def test_only_entry_points_run_as_the_owner_with_a_fixed_path_and_not_for_everyone(connection):
    functions = connection.execute("""
        SELECT oid IN (SELECT office.entry_points()),
               has_function_privilege('public', oid, 'EXECUTE'),
               'search_path=pg_catalog, pg_temp' = ANY (proconfig), prosrc ~* 'pg_temp|temporary'
        FROM pg_proc WHERE prosecdef AND pronamespace::regnamespace::text IN ('ledger', 'office')
    """).fetchall()
    assert set(functions) == {(True, False, True, False)}


def test_the_api_works_under_the_apps_role(app, app_url, books):
    with connect(app_url) as connection:
        shop = Shop(app, connection)

    def post(path, **body):
        response = shop.post(f"/members/M1/{path}", **body)
        assert response.status_code == 201, response.json
        return response.json["id"]

    grant, spend = post("grants", points=100), post("spends", points=60)
    post(f"grants/{grant}/revoke", points=50, reason="Mistake")
    post(f"spends/{spend}/cancel", reason="Returned")
    post(f"grants/{grant}/extend", expires_on="2999-01-01", reason="Goodwill")
    assert shop.get("/members/M1/balance").json["balance"] == 50
    assert books.violations() == {}


def test_the_pages_work_under_the_apps_role(app, admin, books, monkeypatch):
    spend = split_spend(books).spend
    form = admin.get(f"/members/M1/spends/{spend.id}/cancel")
    form.submit("Update the preview", reason="Other").submit("Confirm")
    assert admin.get("/members/M1/edit").submit("Save", name="Aiko Sato").text("h1") == "Aiko Sato"

    monkeypatch.setattr(tasks, "WAIT_SECONDS", 60)
    file = (io.BytesIO(b"member,points,name\nM1,5,\nM2,7,Noor\nM3,lots,\n"), "grants.csv")
    page = admin.post("/admin/imports", {"files": [file], "csrf_token": admin.csrf_token()})
    trial = page.submit("Start the dry run")
    trial.submit("Import", **{b["name"]: "y" for b in trial.html.select("main [type=checkbox]")})
    assert (books.balance(), books.of("M2").balance()) == (205, 7)

    monkeypatch.setattr(runner, "WAIT_SECONDS", 60)
    undo = admin.get("/bulk-jobs/undo-import/1")
    undo.submit("Preview", reason="Other").submit("Discard")
    undo.submit("Preview", reason="Other").submit("Start the job")
    assert (books.balance(), books.of("M2").balance()) == (200, 0)

    assert admin.get("/admin/settings").submit("Save settings", name="Stars").status == 200
    form = admin.get("/new-member").submit("Update", member_id="new", name="Noor", points="5")
    assert "The member is added" in form.submit("Add the member", reason="Goodwill").text()
    assert admin.get("/reports/accounting").submit("Save", liability_code="2500").status == 200
    link = admin.get("/admin/staff").submit("Add staff member", email="noor@example.com")
    address = re.search(r"/password\?token=[\w-]+", str(link.html))[0]
    form = Visitor(app).get(address)
    passwords = {field["name"]: PASSWORD for field in form.html.select("[type=password]")}
    assert form.submit("", **passwords).status == 200
    assert Visitor(app).sign_in(create_staff(app, "support"), "a wrong password").status == 422
    for entry in admin.get("/").html.select(".menu a"):
        assert admin.get(entry["href"]).status == 200
    assert admin.get("/account").submit("Sign out").url == "/login"


def test_the_commands_work_under_the_apps_role(app_url, books, tmp_path):
    books.on("2025-04-02")
    rows = [f"M{n % 3},grant,10,2025-01-{n + 1:02},g{n}," for n in range(12)]
    rows += [
        "M1,spend,15,2025-02-01,s1,",
        "M1,cancel,5,2025-02-02,c1,s1",
        "M2,revoke,,2025-02-03,,g2",
    ]
    (file := tmp_path / "in.csv").write_text(
        "\n".join(["member,type,points,date,reference,reverses", *rows])
    )
    pointbook = command_runner(app_url)
    for command in [
        ("init", "--timezone", "Asia/Tokyo"),
        ("db", "migrate"),
        ("import", file),
        ("valuation", "set", "--from", "2025-01-01", "--point-value", "1"),
        ("check",),
        ("close", "2025-02"),
        ("db", "rebuild-caches"),
        ("check", "--full"),
        ("export", tmp_path / "export"),
    ]:
        result = pointbook(*command)
        assert result.exit_code == 0, (command, result.stderr)
    assert books.balance() == 30
    assert fetch_value(books.connection, "SELECT count(*) FROM ledger.month_close") == 2
    assert fetch_value(books.connection, "SELECT entry_id FROM ledger.totals_watermark")


def test_the_apps_role_may_do_every_write_that_the_code_spells_out(app_url):
    """A net for the paths that the tests above do not take."""
    owners_work = ("backups", "database", "demo", "transfer")
    statement = re.compile(r"\b(INSERT|UPDATE|DELETE)(?: INTO| FROM)?\s+((?:ledger|office)\.\w+)")
    writes = {
        write
        for path in resources.SQL.parent.glob("webapp/*/**/*.py")
        if path.parent.name not in owners_work
        for write in statement.findall(path.read_text())
    }
    assert len(writes) > 20
    with connect(app_url) as connection:
        for verb, table in writes:
            scope = "table" if verb == "DELETE" else "any_column"
            query = f"SELECT has_{scope}_privilege(%s, %s)"
            assert fetch_value(connection, query, [table, verb]), (verb, table)


def test_the_apps_role_writes_the_ledger_only_through_its_operations(app_url, books):
    story = split_spend(books)
    writes = (
        "INSERT INTO {0} TABLE {0}",
        "UPDATE {} SET amount = 1",
        "DELETE FROM {}",
        "TRUNCATE {}",
    )
    require_denied(
        app_url,
        [
            *(write.format(table) for write in writes for table in THREE_TABLES),
            "UPDATE ledger.deposit SET remaining = amount",
            "UPDATE ledger.member SET balance = 1000",
            "UPDATE ledger.daily_movement SET points = 0",
            "INSERT INTO office.audit_log OVERRIDING SYSTEM VALUE TABLE office.audit_log",
            "INSERT INTO office.database_role VALUES ('other', 'app')",
            "ALTER TABLE ledger.deposit DISABLE TRIGGER facts_never_change",
            "SET session_replication_role = replica",
            "CREATE TABLE ledger.extra ()",
            "SELECT setval('ledger.entry_id', 1)",
            "SELECT ledger.save_after_withdraw(ledger.lock_member('M1'), now())",
            f"SELECT ledger.total_entries({story.spend.id + 1000})",
        ],
    )


@pytest.mark.single_server("A cluster takes no batches.")
def test_a_batch_that_is_out_of_order_is_refused(app_url, books):
    books.on("2025-03-01").grant(100)
    entries = [(True, "2025-03-03"), (False, "2025-03-02")]
    books.on("2025-04-01")
    rows = ", ".join(
        f"('M1', {spend}, 5, '{at}', NULL, NULL, NULL, NULL, NULL, NULL)" for spend, at in entries
    )
    with connect(app_url) as connection, pytest.raises(psycopg.Error, match="oldest first"):
        connection.execute(
            f"SELECT ledger.post_batch(ARRAY[{rows}]::ledger.batch_entry[], 'import:1')"
        )


def test_an_operation_ignores_its_callers_search_path(app_url):
    with connect(app_url) as connection:
        connection.execute(
            "CREATE DOMAIN pg_temp.date AS integer; SET search_path = pg_temp, pg_catalog"
        )
        assert fetch_value(connection, "SELECT balance FROM ledger.grant_points('M1', 5)") == 5


def test_a_reporting_role_reads_the_ledger_and_its_reports(reports_url, books):
    split_spend(books)
    today = settings.today(books.connection)
    queries = [
        *(f"SELECT * FROM {table} ORDER BY 1, 2" for table in THREE_TABLES),
        "SELECT user_id, ledger.balance(user_id) FROM ledger.member",
        "SELECT ledger.balance_as_of('M1', %(from)s)",
        "SELECT * FROM ledger.buckets('M1', %(to)s, %(to)s)",
        "SELECT * FROM ledger.history('M1', %(to)s, %(to)s)",
        "SELECT * FROM ledger.outstanding(%(to)s, %(to)s)",
        "SELECT * FROM ledger.movements(%(from)s, %(to)s, %(to)s)",
        "SELECT * FROM ledger.breakage(%(from)s, '2025-12-31', '2026-01-01')",
        "SELECT * FROM ledger.cohort_movements(ARRAY[%(from)s], %(to)s, %(to)s)",
    ]
    days = {"from": date(2025, 1, 31), "to": today}
    with connect(reports_url) as connection:
        for query in queries:
            rows = connection.execute(query, days).fetchall()
            assert rows == books.connection.execute(query, days).fetchall() != []
        assert money_as_of(connection, today) == money_as_of(books.connection, today)


def test_a_reporting_role_reads_no_secret_or_name_and_writes_nothing(reports_url, books):
    split_spend(books)
    office = [table for table in tables_of(books.connection) if table.startswith("office.")]
    require_denied(
        reports_url,
        [
            *(f"SELECT count(*) FROM {table}" for table in office),
            "SELECT name FROM ledger.member",
            "SELECT email FROM ledger.member",
            "SELECT ledger.lock_member('M1')",
            "SELECT ledger.grant_points('M1', 1)",
            "SELECT ledger.spend('M1', 1)",
            "SELECT ledger.advance_totals()",
            "UPDATE ledger.settings SET currency = 'EUR'",
        ],
    )


def test_an_upgrade_waits_for_the_owner_and_keeps_the_grants(app_url, reports_url, connection):
    connection.execute("CREATE TABLE ledger.later (n integer)")
    connection.execute("UPDATE office.functions_applied SET checksum = 'older'")
    result = command_runner(app_url)("serve", "--port", "0")
    assert result.exit_code == 1
    assert "Run `pointbook db migrate` with a DATABASE_URL for the role" in result.stderr

    assert migrate(connection) == ["functions"]
    with connect(app_url) as limited:
        assert fetch_value(limited, "SELECT balance FROM ledger.grant_points('M1', 5)") == 5
        assert fetch_value(limited, "SELECT count(*) FROM ledger.later") == 0
    require_denied(app_url, ["INSERT INTO ledger.later VALUES (1)"])
    require_denied(reports_url, ["TABLE ledger.later", "SELECT ledger.spend('M1', 1)"])


def test_access_can_be_narrowed_and_taken_back(database_url, connection, pointbook):
    with database_role(database_url) as role:
        url = role.at(database_url)
        assert f"db grant {role.name} --access app" in command_runner(url)("check").stderr
        pointbook("db", "grant", role.name, "--access", "app")
        assert "does not own it" in command_runner(url)("db", "revoke", role.name).stderr
        pointbook("db", "grant", role.name, "--access", "reports")
        require_denied(url, ["SELECT name FROM ledger.member", "SELECT ledger.spend('M1', 1)"])
        assert pointbook("db", "revoke", role.name).exit_code == 0
        require_denied(url, ["TABLE ledger.deposit"])
        assert "nothing" in pointbook("db", "revoke", role.name).stderr
    details = connection.execute("SELECT detail FROM office.audit_log ORDER BY id").fetchall()
    assert [detail.split(": ")[1] for (detail,) in details] == [
        *("app access", "reports access", "no access")
    ]


@pytest.mark.parametrize(
    ("options", "access"),
    [
        ("SUPERUSER", "app"),
        ("NOINHERIT IN ROLE pg_write_all_data", "app"),
        ("IN ROLE pg_read_all_data", "reports"),
    ],
)
def test_a_role_with_wider_rights_is_refused(database_url, connection, pointbook, options, access):
    with database_role(database_url, options) as role:
        assert "cannot be held to" in pointbook("db", "grant", role.name, "--access", access).stderr
    assert connection.execute("TABLE office.database_role").fetchall() == []


def test_the_owner_and_an_unknown_role_are_refused(connection, pointbook):
    for role, cause in [(connection.info.user, "owns the ledger"), ('no"body', "There is no role")]:
        assert cause in pointbook("db", "grant", role, "--access", "app").stderr
