"""What an approver should know about a waiting correction, before they open it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from webapp.database import read_only
from webapp.database.connection import Connection, fetch_all
from webapp.database.timeouts import TIMEOUT_ERRORS
from webapp.formatting import show_count
from webapp.ledger.refusals import RefusalError
from webapp.ledger.standing import account_ids
from webapp.support.corrections.effects import preview
from webapp.support.corrections.records import Record

# A running import can hold every member in the queue, and the page must not wait for each.
_PATIENCE = "SELECT set_config('lock_timeout', '20ms', true)"
_OTHERS = """
    SELECT count(*) FILTER (WHERE status = 'waiting' AND target_id = %(target)s) AS same_entry,
           count(*) FILTER (WHERE status = 'waiting') AS same_member,
           count(*) FILTER (
               WHERE status = 'posted'
                   AND coalesce(decided_at >= %(asked_at)s, id > %(id)s)
           ) AS posted_since
    FROM office.correction
    WHERE id <> %(id)s
        AND (user_id = ANY (%(ids)s) OR (status = 'waiting' AND into_user_id = ANY (%(ids)s)))
"""


@dataclass(frozen=True)
class Conflict:
    label: str
    detail: str


@dataclass(frozen=True)
class _Others:
    same_entry: int
    same_member: int
    posted_since: int


def with_other_corrections(connection: Connection, request: Record) -> Iterator[Conflict]:
    """Two people may be settling one dispute. A merge concerns both of its members."""
    correction = request.correction
    members = filter(None, (correction.member, correction.into))
    ids = [one for member in members for one in account_ids(connection, member)]
    wanted = {"id": request.id, "asked_at": request.requested_at}
    wanted |= {"ids": ids, "target": correction.target_id}
    [others] = fetch_all(connection, _Others, _OTHERS, wanted)
    if others.same_entry:
        count = show_count(others.same_entry, "other waiting request")
        yield Conflict("Same entry", f"This entry has {count}.")
    elif others.same_member:
        count = show_count(others.same_member, "other waiting request")
        yield Conflict("Same member", f"This member has {count}.")
    if others.posted_since:
        count = show_count(others.posted_since, "correction")
        yield Conflict("Corrected since", f"This member has had {count} since the request.")


def with_the_ledger(writing: Connection, requests: Sequence[Record]) -> dict[int, Conflict]:
    """By id, those that would not post as asked. Each is tried alone, and rolled back."""
    with writing.transaction(force_rollback=True):
        writing.execute(_PATIENCE)
        found = {request.id: _try(writing, request) for request in requests}
    return {request_id: conflict for request_id, conflict in found.items() if conflict}


def _try(writing: Connection, request: Record) -> Conflict | None:
    try:
        effect = preview(writing, request.correction, request.requested_by)
    except RefusalError as refusal:
        return Conflict("Cannot be posted", str(refusal))
    except (*TIMEOUT_ERRORS, *read_only.ERRORS):
        return Conflict("Not checked", "It could not be tried against the ledger just now.")
    if effect.fingerprint != request.effect.fingerprint:
        return Conflict("Effect changed", "Its effect is no longer the one that was asked for.")
    return None
