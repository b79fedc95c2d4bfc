"""Corrections as lines of the approval queue."""

from collections.abc import Sequence
from datetime import datetime

from flask import url_for

from webapp.database.orm import connection, write_unless_read_only
from webapp.ledger import grants, withdraws
from webapp.ledger.references import visible_reference
from webapp.support.corrections import conflicts, records
from webapp.support.corrections.conflicts import Conflict
from webapp.support.corrections.records import Record
from webapp.web.approvals.items import Item, Source
from webapp.web.members.context import MemberContext


def _waiting(limit: int) -> list[Item]:
    requests = records.waiting(connection(), limit)
    tried: dict[int, Conflict] = {}
    if requests:
        write_unless_read_only(
            lambda writing: tried.update(conflicts.with_the_ledger(writing, requests))
        )
    items = []
    for request in requests:
        found = [tried[request.id]] if request.id in tried else []
        found += conflicts.with_other_corrections(connection(), request)
        items.append(_item(request, found))
    return items


def _decided(limit: int) -> list[Item]:
    return [_item(record) for record in records.latest_decided(connection(), limit)]


def _decided_for(actor: str, since: datetime, limit: int) -> list[Item]:
    return [_item(record) for record in records.decided_for(connection(), actor, since, limit)]


def _item(record: Record, found: Sequence[Conflict] = ()) -> Item:
    correction = record.correction
    subject = MemberContext.now(correction.member)
    return Item(
        title=record.title,
        url=url_for("receipts.show", record_id=record.id),
        subject=subject.member,
        order=_order(subject, correction.target_id) or visible_reference(correction.reference),
        reason=correction.reason,
        note=correction.note,
        status=record.status,
        requested_by=record.requested_by,
        requested_at=record.requested_at,
        decided_by=record.decided_by,
        decided_at=record.decided_at,
        decision_note=record.decision_note,
        conflicts=found,
    )


def _order(subject: MemberContext, entry_id: int | None) -> str | None:
    if entry_id is None:
        return None
    where = (connection(), subject.view, entry_id)
    entry = withdraws.find_withdraw(*where) or grants.find_grant(*where)
    return visible_reference(entry.reference) if entry else None


SOURCE = Source(records.count_waiting, _waiting, _decided, _decided_for)
