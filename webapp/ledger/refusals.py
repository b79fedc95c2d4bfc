"""The ledger's refusals as Python exceptions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

from webapp.errors import PointbookError

_SQLSTATE_CLASS = "PB"


class RefusalError(PointbookError):
    """The ledger refused, and wrote nothing. sql/functions/writes/refuse.sql lists the codes."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code

    @property
    def entry_ids(self) -> list[int]:
        """The entries that a refused undo names: those in its way, or the undo that it has had."""
        if self.code not in ("undo_blocked", "already_undone"):
            return []
        # A member's id may come before these, in quotes.
        return [int(number) for number in re.findall(r"#(\d+)", str(self).rpartition('"')[2])]


def unknown_member(member: str) -> RefusalError:
    return RefusalError("unknown_member", f'There is no member with the id "{member[:128]}".')


def require_storable(label: str, text: str) -> None:
    """Refuse what cannot even be sent to PostgreSQL."""
    if "\x00" in text:
        raise RefusalError("invalid_text", f"The {label} contains a NUL byte.")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise RefusalError("invalid_text", f"The {label} is not valid Unicode text.") from None


@contextmanager
def translating_refusals() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        if not (error.sqlstate or "").startswith(_SQLSTATE_CLASS):
            raise
        # Between the nodes of a cluster, an error loses its constraint's name and keeps its detail.
        code = error.diag.constraint_name or error.diag.message_detail
        raise RefusalError(code or "", error.diag.message_primary or "") from None
