"""One entry to post, and what reading a file's line can come to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["grant", "spend", "cancel", "revoke"]


@dataclass(slots=True)
class Row:
    # None: the member who has `email`.
    member: str | None
    kind: Kind
    # None, in a cancel or a revoke: all that is left.
    points: int | None
    # None: now.
    at: datetime | None = None
    # None: the ledger's default.
    expires_on: date | None = None
    reference: str | None = None
    # The reference of the spend to cancel, or of the grant to revoke.
    reverses: str | None = None
    category: str | None = None
    note: str | None = None
    name: str | None = None
    email: str | None = None


@dataclass(frozen=True, slots=True)
class Fault:
    """Why a row cannot be posted. `field` is a column of the standard import file."""

    field: str | None
    cause: str
    # The cell as it was written, if it could not be read.
    value: str | None = None


@dataclass(slots=True)
class Reading:
    """A row with its place in its file. If it has faults, `row` holds what could be read."""

    line: int
    row: Row
    faults: Sequence[Fault] = ()


@dataclass(frozen=True, slots=True)
class Skip:
    """A line that is understood and holds nothing to post."""

    reason: str


class UnreadableValueError(ValueError):
    """A cell does not hold what its column needs. The message is the cause."""
