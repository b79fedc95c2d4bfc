"""A line of the approval queue, and what a kind of request provides to be listed there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from webapp.database.connection import Connection
from webapp.ledger.members import Member
from webapp.support.corrections.conflicts import Conflict


@dataclass(frozen=True, kw_only=True)
class Item:
    title: str
    # The page on which it is decided.
    url: str
    # One member, or words for many, such as "1,200 rows".
    subject: Member | str
    # The reference of the entry that it acts on.
    order: str | None = None
    reason: str | None = None
    note: str | None
    status: str
    requested_by: str
    requested_at: datetime
    decided_by: str | None = None
    decided_at: datetime | None = None
    decision_note: str | None = None
    conflicts: Sequence[Conflict] = ()


@dataclass(frozen=True)
class Source:
    # It leaves out the requests of the actor given, if any.
    count_waiting: Callable[[Connection, str | None], int]
    # Each takes the most items to give: the oldest that wait, and the latest that were decided.
    waiting: Callable[[int], list[Item]]
    decided: Callable[[int], list[Item]]
    # An actor's requests that were decided after a moment and not withdrawn: the first so many.
    decided_for: Callable[[str, datetime, int], list[Item]]
