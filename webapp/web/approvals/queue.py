"""Every kind of request in one queue. A new kind adds its `Source` here."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from webapp.auth.staff.accounts import find_by_actor
from webapp.database.orm import connection
from webapp.support.corrections.conflicts import Conflict
from webapp.web.approvals import bulk_jobs, corrections, imports
from webapp.web.approvals.items import Item

_SOURCES = (corrections.SOURCE, imports.SOURCE, bulk_jobs.SOURCE)


def count_waiting(not_by: str | None = None) -> int:
    return sum(source.count_waiting(connection(), not_by) for source in _SOURCES)


def waiting(limit: int) -> list[Item]:
    """Oldest first."""
    items = [item for source in _SOURCES for item in source.waiting(limit)]
    items.sort(key=lambda item: item.requested_at)
    return [
        replace(item, conflicts=[*item.conflicts, *_common_conflicts(item, items)])
        for item in items[:limit]
    ]


def latest_decided(limit: int) -> list[Item]:
    items = [item for source in _SOURCES for item in source.decided(limit)]
    items.sort(key=lambda item: item.decided_at or item.requested_at, reverse=True)
    return items[:limit]


def decided_for(actor: str, since: datetime, limit: int) -> list[Item]:
    """The actor's own requests, in the order in which they were decided."""
    items = [item for source in _SOURCES for item in source.decided_for(actor, since, limit)]
    items.sort(key=lambda item: item.decided_at or item.requested_at)
    return items[:limit]


def _common_conflicts(item: Item, items: Sequence[Item]) -> Iterator[Conflict]:
    alike = [other for other in items if (other.title, other.subject) == (item.title, item.subject)]
    # One member's requests are compared more closely, by their own source.
    if len(alike) > 1 and isinstance(item.subject, str):
        yield Conflict("Same size", "Another one that waits is just as large.")
    person = find_by_actor(item.requested_by)
    if person and not person.is_active:
        yield Conflict("Requester deactivated", "They can no longer sign in.")
