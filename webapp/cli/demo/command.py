"""The `demo` command: a separate ledger with fictional history, and a login for each role."""

import click

from webapp.cli.common import say
from webapp.cli.demo.cases import CASES
from webapp.cli.demo.highlights import HIGHLIGHTS
from webapp.cli.demo.setup import LOGINS, demo_password, is_fresh, prepare
from webapp.cli.serving.site import check_settings, serve_site
from webapp.cli.setup import port_option
from webapp.config import Config, forget_replica
from webapp.database import server


@click.command()
@port_option
@click.option(
    "--members", type=click.IntRange(len(HIGHLIGHTS), 100_000), default=3000, show_default=True
)
def demo(port: int, members: int) -> None:
    """Try Pointbook on made-up data. It never touches the real ledger or DATABASE_URL.

    Your changes last for the day. On a later day the demo is made anew, so that it ends today.
    """
    # A configured replica is a copy of the real ledger, not of the demo.
    forget_replica()
    config = Config.from_environment()
    check_settings()
    config.make_home()
    config = Config(config.home / "demo", database_url=None)
    with server.database_url(config) as url:
        secret_key = config.secret_key()
        password = demo_password(secret_key)
        if not is_fresh(url, members):
            say(f"Writing two years of history for {members:,} made-up members…")
            prepare(url, members, password)
        serve_site(url, secret_key, ("127.0.0.1", port), lambda at: _announce(at, password))


def _announce(address: str, password: str) -> None:
    say(f"\nPointbook's demo is at {address}\n")
    for login in LOGINS:
        say(f"  {login.role:<8} {login.email:<22} password: {password}")
    say("\nMembers worth opening:\n")
    for highlight in (*HIGHLIGHTS, *CASES):
        say(f"  {address}/members/{highlight.member_id}\n    {highlight.name}: {highlight.why}")
    say("\nCtrl-C stops everything.")
