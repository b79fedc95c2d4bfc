"""A process that starts the server again if it dies under one of its users.

Not a thread of that user, which may be gunicorn's master: a worker forked at the wrong moment
would inherit the server's locks. Every command starts one, so it imports little until it must.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from webapp.database.embedded import locks
from webapp.errors import PointbookError

POLL_SECONDS = 0.1
RETRY_SECONDS = 5


@contextmanager
def watching(folder: Path) -> Iterator[None]:
    """Keep the server in `folder` running until the block ends, or this process does."""
    user = os.getpid()
    keeper = subprocess.Popen(
        [sys.executable, "-m", __name__, folder, str(user)],
        cwd=Path(__file__).parents[3],  # Where `webapp` is, so that it runs this very code.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,  # Out of reach of Ctrl-C.
    )
    try:
        yield
    finally:
        if os.getpid() == user:
            keeper.kill()
            keeper.wait()


def _keep(folder: Path, user: int) -> None:
    while os.getppid() == user:
        is_well = locks.is_held_exclusively(folder / locks.SERVER) or _revive(folder)
        time.sleep(POLL_SECONDS if is_well else RETRY_SECONDS)


def _revive(folder: Path) -> bool:
    from webapp.database.embedded import sharing

    try:
        if was_started := sharing.revive(folder):
            _say("The embedded PostgreSQL server had stopped, and has been started again.")
    except PointbookError as error:
        _say(str(error))
        return False
    return was_started


def _say(message: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(message, file=sys.stderr)


if __name__ == "__main__":
    with suppress(FileNotFoundError):  # The folder was deleted, so there is nothing to keep.
        _keep(Path(sys.argv[1]), int(sys.argv[2]))
