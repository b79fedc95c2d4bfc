"""The kinds of bulk job: what each checks, selects and posts, and how the audit log names it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

from webapp.bulk import goodwill, moves, undoing
from webapp.bulk.items import Item
from webapp.bulk.jobs import Job, Kind, Terms
from webapp.database.audit.record import Action
from webapp.database.connection import Connection
from webapp.ledger import operations


@dataclass(frozen=True, kw_only=True)
class Definition:
    # What one item is, as the pages count them.
    unit: str
    # Of each item's line in the audit log.
    action: Action
    # Refuses terms that are impossible on a day. It is asked again when the job starts.
    check: Callable[[Connection, Terms, date], None]
    # Stores the items. Returns their points by kind of entry, if they have several kinds.
    select: Callable[[Connection, Job], Mapping[str, int]]
    # Returns the points that it posted.
    post: Callable[[Connection, Job, Item], int]
    # Runs in the transaction that marks the job finished.
    finish: Callable[[Connection, Job], None] | None = None


DEFINITIONS = {
    Kind.GOODWILL: Definition(
        unit="member",
        action=Action.GOODWILL,
        check=goodwill.check,
        select=goodwill.select,
        post=goodwill.post,
    ),
    Kind.EXTEND: Definition(
        unit="grant",
        action=Action.EXTEND,
        check=moves.check,
        select=moves.select,
        post=partial(moves.post, operations.extend),
    ),
    Kind.RESTORE: Definition(
        unit="grant",
        action=Action.RESTORE_POINTS,
        check=moves.check,
        select=moves.select,
        post=partial(moves.post, operations.restore),
    ),
    Kind.UNDO_JOB: Definition(
        unit="change",
        action=Action.UNDO,
        check=undoing.check_job,
        select=undoing.select_of_job,
        post=undoing.post,
    ),
    Kind.UNDO_IMPORT: Definition(
        unit="member",
        action=Action.UNDO,
        check=undoing.check_import,
        select=undoing.select_of_import,
        post=undoing.post_and_forget,
        finish=undoing.forget_the_rest,
    ),
}
