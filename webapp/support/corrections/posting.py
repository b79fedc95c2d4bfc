"""Corrections by staff: submitting one, and approving, rejecting or withdrawing a request.

Each step holds the member's lock from its check to its write, so nothing can change in between.
"""

from dataclasses import dataclass, replace

from webapp.auth import four_eyes
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.ledger.members import lock_member, lock_members
from webapp.ledger.refusals import RefusalError
from webapp.support.corrections import records
from webapp.support.corrections.effects import Correction, Effect, preview, write_with_effect
from webapp.support.corrections.records import Record, Status
from webapp.support.corrections.rules import rules_for
from webapp.support.corrections.writes import audit_detail


@dataclass(frozen=True)
class Submitted:
    record_id: int
    is_repeat: bool


def reason_to_wait(
    connection: Connection, correction: Correction, effect: Effect, actor: str
) -> str | None:
    """For a preview: why `submit` would queue the correction, or None."""
    return _rule_to_wait(connection, correction) or four_eyes.reason_to_wait(
        connection, actor, effect.points, member=correction.member
    )


def needs_approval(connection: Connection, member: str, effect: Effect) -> bool:
    """By the threshold alone. `reason_to_wait` also knows the person's daily cap."""
    return four_eyes.reason_to_wait(connection, "", effect.points, member=member) is not None


def seal(connection: Connection, member: str, effect: Effect) -> str:
    """What a form sends back, to prove which preview the person saw.

    Any other correction to the member breaks it, since two people may be settling one dispute. The
    shop's own grants and spends do not, unless they change the effect.
    """
    return f"{effect.fingerprint}:{records.count_corrections(connection, member)}"


def submit(connection: Connection, correction: Correction, actor: str, seen: str) -> Submitted:
    """Post the correction or queue it, if `seen` is its seal. Sent again, it does nothing."""
    with connection.transaction():
        _lock(connection, correction)
        if earlier := records.find_by_reference(connection, correction):
            if earlier.correction != correction:
                raise RefusalError(
                    "reference_conflict",
                    f"This was already sent with other values, as correction {earlier.id}.",
                )
            return Submitted(earlier.id, is_repeat=True)
        effect = _confirmed_effect(connection, correction, actor, seen.partition(":")[0])
        if seen != seal(connection, correction.member, effect):
            raise RefusalError(
                "effect_changed",
                "Nothing has been posted yet: this member has had another correction since your"
                " preview. Confirm again if this one is still needed.",
            )
        if _rule_to_wait(connection, correction) or four_eyes.admit(
            connection, actor, effect.points, member=correction.member
        ):
            record_id = records.add_record(connection, correction, effect, actor, entry_id=None)
            _audit(connection, actor, Action.REQUEST, record_id, correction, effect.points)
        else:
            written, effect = write_with_effect(connection, correction, actor)
            record_id = records.add_record(connection, correction, effect, actor, written.result.id)
            written.audit(connection, record_id)
        return Submitted(record_id, is_repeat=False)


def approve(
    connection: Connection, record_id: int, actor: str, previewed: str, note: str | None = None
) -> None:
    """Post a waiting correction, if the ledger still allows it and its effect is the one shown."""
    with connection.transaction():
        request = _lock_waiting(connection, record_id)
        four_eyes.require_may_approve(actor, request.requested_by)
        correction, requester = request.correction, request.requested_by
        _confirmed_effect(connection, correction, requester, previewed)
        written, effect = write_with_effect(connection, correction, requester)
        approved = replace(request, effect=effect, entry_id=written.result.id)
        _decide(connection, approved, Status.POSTED, Action.APPROVE, actor, note)
        written.audit(connection, record_id)


def reject(connection: Connection, record_id: int, actor: str, note: str | None) -> None:
    with connection.transaction():
        request = _lock_waiting(connection, record_id)
        four_eyes.require_may_reject(actor, request.requested_by, note)
        _decide(connection, request, Status.REJECTED, Action.REJECT, actor, note)


def withdraw(connection: Connection, record_id: int, actor: str) -> None:
    with connection.transaction():
        request = _lock_waiting(connection, record_id)
        four_eyes.require_may_withdraw(actor, request.requested_by)
        _decide(connection, request, Status.WITHDRAWN, Action.WITHDRAW, actor, None)


def get_record(connection: Connection, record_id: int) -> Record:
    if not (found := records.find_record(connection, record_id)):
        raise RefusalError("unknown_correction", f"There is no correction {record_id}.")
    return found


def _confirmed_effect(
    connection: Connection, correction: Correction, actor: str, previewed: str
) -> Effect:
    effect = preview(connection, correction, actor)
    if effect.fingerprint != previewed:
        raise RefusalError(
            "effect_changed",
            "Nothing has been posted yet: the effect is not the one that you last saw."
            " Check the preview, then confirm.",
        )
    return effect


def _rule_to_wait(connection: Connection, correction: Correction) -> str | None:
    """Why the correction waits whatever its size, or None."""
    rules = rules_for(connection, correction.kind, correction.member, correction.target_id)
    if rules.always_needs_approval and four_eyes.is_on(connection):
        return f"Every {rules.label.lower()} does, and so does the undo of one."
    return None


def _lock(connection: Connection, correction: Correction) -> None:
    if correction.into:
        lock_members(connection, [correction.member, correction.into])
    else:
        lock_member(connection, correction.member)


def _lock_waiting(connection: Connection, record_id: int) -> Record:
    _lock(connection, get_record(connection, record_id).correction)
    request = get_record(connection, record_id)
    if request.status is not Status.WAITING:
        raise RefusalError("already_decided", f"This correction was already {request.status}.")
    return request


def _decide(
    connection: Connection,
    request: Record,
    status: Status,
    action: Action,
    actor: str,
    note: str | None,
) -> None:
    records.save_decision(
        connection, replace(request, status=status, decided_by=actor, decision_note=note)
    )
    _audit(connection, actor, action, request.id, request.correction, request.effect.points)


def _audit(
    connection: Connection,
    actor: str,
    action: Action,
    record_id: int,
    correction: Correction,
    points: int,
) -> None:
    record(
        connection,
        actor,
        action,
        audit_detail(correction.kind, correction.reason, correction.target_id),
        member=correction.member,
        correction_id=record_id,
        points=points or None,
    )
