"""The settings that come from the environment."""

import os
import secrets
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from platformdirs import user_data_path

from webapp.errors import PointbookError

URL_SCHEMES = ("postgresql://", "postgres://")


@dataclass(frozen=True)
class Config:
    home: Path
    """The folder for the embedded server's data and the generated secret key."""

    database_url: str | None = field(repr=False)
    """An outside server, or None for the embedded one. It may hold a password."""

    @classmethod
    def from_environment(cls) -> Self:
        home = os.environ.get("POINTBOOK_HOME") or user_data_path("pointbook")
        url = os.environ.get("DATABASE_URL", "").strip()
        if url and not url.startswith(URL_SCHEMES):
            raise PointbookError(
                "DATABASE_URL must start with postgresql:// or postgres://."
                " Unset it to use the embedded server."
            )
        return cls(home=Path(home).expanduser().absolute(), database_url=url or None)

    def make_home(self) -> None:
        """Create the home folder, private. One that exists keeps its permissions."""
        try:
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise PointbookError(
                f"Cannot create the folder {self.home}: {error.strerror}."
                " Set POINTBOOK_HOME to a folder that you can write to."
            ) from error

    def secret_key(self) -> str:
        """The key that signs cookies: POINTBOOK_SECRET_KEY, or one generated on first use."""
        if key := os.environ.get("POINTBOOK_SECRET_KEY"):
            return key
        self.make_home()
        path = self.home / "secret-key"
        try:
            if not path.exists():
                _write_once(path, secrets.token_hex(32))
            key = path.read_text().strip()
        except OSError as error:
            raise PointbookError(f"Cannot use the secret key {path}: {error.strerror}.") from error
        if not key:
            raise PointbookError(f"The secret key {path} is empty. Delete it to get a new one.")
        return key


def _write_once(path: Path, text: str) -> None:
    """Create a private file, whole or not at all. Of several racing writers, the first wins."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(text)
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            path.hardlink_to(draft.name)
