"""Which PostgreSQL server to use: an outside one, or the embedded one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from webapp.config import Config
from webapp.database.embedded import sharing


@contextmanager
def database_url(config: Config, *, keep_running: bool = False) -> Iterator[str]:
    """A libpq URL of the ledger's database, which works until the block ends.

    The embedded server starts on demand, starts again if it dies, and stops when its last user
    leaves. With `keep_running`, one that nothing else is using stays up until `stop_embedded`.
    """
    if config.database_url:
        yield config.database_url
        return
    config.make_home()
    with sharing.use(_embedded_folder(config), keep_running=keep_running) as url:
        yield url


def stop_embedded(config: Config) -> bool:
    """Stop the embedded server, and tell whether it was running. One in use is refused."""
    return sharing.stop(_embedded_folder(config))


def _embedded_folder(config: Config) -> Path:
    return config.home.resolve() / "postgres"
