"""Undoing all that a bulk job or an import posted. Its entries are known by their actor."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby

from webapp.bulk import items
from webapp.bulk.items import Item
from webapp.bulk.jobs import Job, Status, Terms, get_job
from webapp.database.connection import Connection, fetch_value
from webapp.importing import forgetting, history
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError

_STANDS = """NOT EXISTS (
    SELECT FROM ledger.withdraw undo
    LEFT JOIN ledger.withdraw redo ON redo.user_id = undo.user_id AND redo.undoes_id = undo.id
    WHERE undo.user_id = e.user_id AND undo.undoes_id = e.id AND redo.id IS NULL
)"""
# Each member's newest first. Rows that came with another entry are undone with that one.
_ENTRIES = f"""
    SELECT user_id, id, kind::text, amount FROM ledger.all_deposit e
    WHERE actor = %(actor)s AND kind = 'grant' AND {_STANDS}
    UNION ALL
    SELECT user_id, id, kind::text, abs(amount + coalesce(shortfall, 0)) FROM ledger.withdraw e
    WHERE actor = %(actor)s AND coalesce(part_of_id, id) = id AND caused_by_id IS NULL
        AND kind NOT IN ('transfer', 'transfer_back') AND {_STANDS}
    ORDER BY user_id, id DESC
"""
_UNDO_OF = """
    SELECT coalesce(part_of_id, id) FROM ledger.withdraw
    WHERE user_id = ANY (%s) AND undoes_id = %s ORDER BY part_of_id NULLS FIRST LIMIT 1
"""
_REFUSED_MEMBERS = "SELECT user_id FROM office.bulk_item WHERE job_id = %s AND outcome = 'failed'"


def check_job(connection: Connection, terms: Terms, today: date) -> None:
    target = get_job(connection, terms.undoes_job_id or 0)
    if target.terms.kind.is_undo:
        raise RefusalError(
            "already_an_undo", "This job is itself an undo. Run the first job, or import, again."
        )
    if target.status not in (Status.FINISHED, Status.STOPPED):
        raise RefusalError(
            "job_not_ready", "Only a job that has finished, or has been stopped, can be undone."
        )


def check_import(connection: Connection, terms: Terms, today: date) -> None:
    if history.find_import(connection, terms.undoes_import_id or 0) is None:
        raise RefusalError("unknown_import", f"There is no import {terms.undoes_import_id}.")


def select_of_job(connection: Connection, job: Job) -> Counter[str]:
    """A job's entries do not depend on each other, so each is an item."""
    actor = get_job(connection, job.terms.undoes_job_id or 0).attribution["actor"]
    return _select(connection, job, actor, by_member=False)


def select_of_import(connection: Connection, job: Job) -> Counter[str]:
    """A member is one item, so that nobody keeps a refund while their wrong grant stays."""
    return _select(connection, job, f"import:{job.terms.undoes_import_id}", by_member=True)


def post(connection: Connection, job: Job, item: Item) -> int:
    return sum(_undo(connection, job, item.member, entry_id) for entry_id in item.target_ids)


def post_and_forget(connection: Connection, job: Job, item: Item) -> int:
    # First, since it waits for any import, which must not then be waiting for this member.
    forgetting.forget_member(connection, job.terms.undoes_import_id or 0, item.member)
    return post(connection, job, item)


def forget_the_rest(connection: Connection, job: Job) -> None:
    """The members who had nothing left to undo."""
    refused = [member for (member,) in connection.execute(_REFUSED_MEMBERS, [job.id])]
    forgetting.forget_all_but(connection, job.terms.undoes_import_id or 0, refused)


def _select(connection: Connection, job: Job, actor: str, *, by_member: bool) -> Counter[str]:
    points_by_kind: Counter[str] = Counter()

    def selected() -> Iterator[Item]:
        rows = items.streamed(connection, _ENTRIES, {"actor": actor})
        groups = groupby(rows, lambda row: row[0] if by_member else row[:2])
        for number, (_, group) in enumerate(groups, 1):
            members, ids, kinds, points = zip(*group, strict=True)
            for kind, size in zip(kinds, points, strict=True):
                points_by_kind[kind] += size
            yield Item(number=number, member=members[0], points=sum(points), target_ids=ids)

    items.add_items(connection, job.id, selected())
    return points_by_kind


def _undo(connection: Connection, job: Job, member: str, entry_id: int) -> int:
    try:
        with connection.transaction():
            return operations.undo(connection, member, entry_id, **job.attribution).points
    except RefusalError as refusal:
        if refusal.code != "already_undone":
            raise
    # If its undo has been undone in turn, that last entry stands in its place.
    undo_id = _undo_of(connection, member, entry_id)
    redo_id = undo_id and _undo_of(connection, member, undo_id)
    return _undo(connection, job, member, redo_id) if redo_id else 0


def _undo_of(connection: Connection, member: str, entry_id: int) -> int | None:
    relatives = fetch_value(connection, "SELECT ledger.relatives_of(%s)", [member])
    undo_id: int | None = fetch_value(connection, _UNDO_OF, [relatives, entry_id])
    return undo_id
