"""`db`: the database itself."""

import click

from webapp.audit.record import Action, record
from webapp.cli.shell import actor, open_ledger, say
from webapp.config import Config
from webapp.database import migrations, server
from webapp.database.connection import connect
from webapp.ledger import caches
from webapp.wording import show_count


@click.group()
def db() -> None:
    """Reach and look after the database."""


@db.command()
def url() -> None:
    """Print a libpq URL for psql and BI tools.

    If that starts the embedded server, it runs until `pointbook db stop`.
    """
    with server.database_url(Config.from_environment(), keep_running=True) as address:
        click.echo(address)


@db.command()
def stop() -> None:
    """Stop the embedded server that `db url` left running."""
    stopped = server.stop_embedded(Config.from_environment())
    say("Stopped the embedded server." if stopped else "The embedded server is not running.")


@db.command()
def migrate() -> None:
    """Create the ledger's tables and functions, or bring them up to date."""
    with server.database_url(Config.from_environment()) as address, connect(address) as connection:
        applied = migrations.migrate(connection)
    say(f"Applied {', '.join(applied)}." if applied else "The database is up to date.")


@db.command("rebuild-caches")
def rebuild_caches() -> None:
    """Work out every cached figure again from the three tables."""
    with open_ledger() as connection:
        members = show_count(caches.rebuild_caches(connection), "member")
        record(connection, actor(), Action.REBUILD_CACHES, f"The totals, and {members}")
    say(f"Rebuilt the totals, and the caches of {members}.")
