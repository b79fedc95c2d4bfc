"""Setting up the demo's database: settings, staff, history and finance data."""

import hmac
from dataclasses import dataclass

from psycopg import sql

from webapp.auth.staff.accounts import add_staff
from webapp.auth.staff.roles import Role
from webapp.cli.demo.bulk_jobs import run_bulk_jobs
from webapp.cli.demo.cases import CASE_MEMBERS, work_cases
from webapp.cli.demo.corrections import open_support_desk
from webapp.cli.demo.fill import HIGHLIGHTS, fill
from webapp.cli.demo.finance import keep_books
from webapp.database.connection import Connection, connect, fetch_value
from webapp.database.migrations import MigrationError, migrate, require_current
from webapp.database.orm import models_at, transaction
from webapp.ledger import settings
from webapp.ops import checklist
from webapp.ops.partitioning.catalogue import own_schemas


@dataclass(frozen=True)
class Login:
    role: Role
    email: str
    name: str


LOGINS = (
    Login(Role.SUPPORT, "support@example.com", "Demo Support"),
    Login(Role.FINANCE, "finance@example.com", "Demo Finance"),
    Login(Role.ADMIN, "admin@example.com", "Demo Admin"),
    Login(Role.ADMIN, "admin2@example.com", "Second Admin"),
    Login(Role.LEAD, "lead@example.com", "Demo Lead"),
)


def demo_password(secret_key: str) -> str:
    """Different on every machine, and the same at every start."""
    digits = hmac.new(secret_key.encode(), b"demo password", "sha256").hexdigest()
    return f"demo-{digits[:8]}"


def is_fresh(url: str, members: int) -> bool:
    """Whether the database holds a complete demo of this size, made today by this version."""
    with connect(url) as connection:
        try:
            require_current(connection)
        except MigrationError:
            return False
        query = "SELECT obj_description('ledger'::regnamespace, 'pg_namespace')"
        return bool(fetch_value(connection, query) == _stamp(connection, members))


def prepare(url: str, members: int, password: str) -> None:
    """Replace whatever the database holds. It must be the demo's own."""
    with connect(url) as connection:
        connection.execute(f"DROP SCHEMA IF EXISTS {', '.join(own_schemas(connection))} CASCADE")
        migrate(connection)
        settings.configure(connection, time_zone="Asia/Tokyo", currency="JPY")
        with models_at(url), transaction():
            actors = {
                login.email: add_staff(
                    login.email, login.role, password, login.name, actor="demo"
                ).actor
                for login in LOGINS
            }
        others = max(members - len(CASE_MEMBERS), len(HIGHLIGHTS))
        fill(connection, members=others, staff_actors=[actors[LOGINS[0].email]])
        open_support_desk(connection, actors[LOGINS[0].email], actors[LOGINS[2].email])
        agent, lead, admin = (actors[LOGINS[at].email] for at in (0, 4, 2))
        work_cases(connection, agent=agent, lead=lead, approver=admin)
        keep_books(connection, url, actors[LOGINS[1].email])
        run_bulk_jobs(url, actors[LOGINS[4].email], actors[LOGINS[2].email])
        checklist.set_shown(connection, shown=False)
        connection.execute("VACUUM ANALYZE")
        # Last, so that a demo that was interrupted is made again.
        stamp = sql.Literal(_stamp(connection, members))
        connection.execute(sql.SQL("COMMENT ON SCHEMA ledger IS {}").format(stamp))


def _stamp(connection: Connection, members: int) -> str:
    return f"Demo of {members} members, made on {settings.today(connection)}"
