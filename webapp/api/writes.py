"""The calls that post entries."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from webapp.api import inputs, responses
from webapp.api.correcting import post_correction
from webapp.api.endpoints import Caller, EndpointGroup, Write, Written
from webapp.api.idempotency import QuotedKey, post_once
from webapp.auth.tokens.caps import post_within_cap
from webapp.auth.tokens.scopes import Scope
from webapp.ledger import operations
from webapp.ledger.operations import Posted
from webapp.support.corrections.by_token import Corrector
from webapp.support.corrections.kinds import Kind

points = EndpointGroup("Points", "Grant points and spend them.")
corrections = EndpointGroup("Corrections", "Each is posted at once, and goes in the audit log.")

_MEMBER = "/members/<member:member>"
_GRANT = f"{_MEMBER}/grants/<entry:grant_id>"
_ANY_CORRECTION = ("unknown_member", "reason_required", "daily_cap_exceeded")


def _posts(kind: str) -> Callable[[Write], Write]:
    """Give the view a plain reference, also when it came as a quoted key. `kind` is the entry's."""

    def decorate(view: Write) -> Write:
        @wraps(view)
        def post(caller: Caller, member: str, **values: Any) -> Written:
            write = partial(view, caller, member, **values)
            if isinstance(key := values.get("reference"), QuotedKey):
                return post_once(caller.connection, member, kind, key, write)
            return write()

        return post

    return decorate


@points.write(
    f"{_MEMBER}/grants",
    Scope.WRITE,
    inputs.GrantBody,
    responses.Granted,
    ["invalid_expiry", "daily_cap_exceeded"],
)
def grant(caller: Caller, member: str, **body: Any) -> Written:
    """Grant points

    A first grant creates its member. A `goodwill` grant is a correction: it also needs the scope
    `corrections`, and goes in the audit log.
    """
    if body.get("category") == "goodwill":
        return _grant_goodwill(caller, member, **body)
    post = partial(_grant, caller, member, **body)
    return post_within_cap(caller.connection, caller.token, Scope.WRITE, body["points"], post)


@_posts("grant")
def _grant(caller: Caller, member: str, **arguments: Any) -> Posted:
    return operations.grant(caller.connection, member, **arguments)


@_posts("grant")
def _grant_goodwill(caller: Caller, member: str, **body: Any) -> Posted:
    caller.token.authorize(caller.connection, Scope.WRITE)
    return _corrector(caller, member).grant_goodwill(**body)


@points.write(
    f"{_MEMBER}/spends",
    Scope.WRITE,
    inputs.SpendBody,
    responses.Spent,
    ["unknown_member", "insufficient_points", "member_frozen"],
)
@_posts("spend")
def spend(caller: Caller, member: str, **body: Any) -> Posted:
    """Spend points

    Draws first on the points that expire first. It spends all that it asks for, or nothing.
    """
    actor = caller.token.actor(Scope.WRITE)
    return operations.spend(caller.connection, member, actor=actor, **body)


@corrections.write(
    f"{_MEMBER}/spends/<entry:spend_id>/cancel",
    Scope.CORRECTIONS,
    inputs.CancelBody,
    responses.Cancelled,
    [
        *_ANY_CORRECTION,
        "unknown_spend",
        "already_cancelled",
        "cancel_exceeds_spend",
        "not_a_spend",
        "archived",
    ],
)
@_posts("cancellation")
def cancel(caller: Caller, member: str, spend_id: int, **body: Any) -> Posted:
    """Cancel a spend

    Refunds all or part of a spend. The points go back to the grants that they came from, with
    their original expiry dates. Those whose grant has expired lapse, unless you give `grace_days`.
    """
    return _corrector(caller, member).cancel(spend_id, **body)


@corrections.write(
    f"{_GRANT}/revoke",
    Scope.CORRECTIONS,
    inputs.RevokeBody,
    responses.Revoked,
    [*_ANY_CORRECTION, "unknown_grant", "grant_expired", "already_revoked", "revoke_exceeds_grant"],
)
@_posts("revocation")
def revoke(caller: Caller, member: str, grant_id: int, **body: Any) -> Posted:
    """Revoke a grant

    Takes back all or part of one grant, as when the purchase that earned it is returned. What was
    already spent is recorded as a shortfall, and no other grant pays for it.
    """
    return _corrector(caller, member).revoke(grant_id, **body)


@corrections.write(
    f"{_GRANT}/extend",
    Scope.CORRECTIONS,
    inputs.ExtendBody,
    responses.Extended,
    [*_ANY_CORRECTION, "unknown_grant", "grant_expired", "nothing_to_extend", "invalid_expiry"],
)
@_posts("extension")
def extend(caller: Caller, member: str, grant_id: int, **body: Any) -> Posted:
    """Extend a grant

    Moves what is left of a valid grant to a new grant that expires later.
    """
    return _corrector(caller, member).extend(grant_id, **body)


@corrections.write(
    f"{_GRANT}/shorten",
    Scope.CORRECTIONS,
    inputs.NewExpiryBody,
    responses.Extended,
    [*_ANY_CORRECTION, "unknown_grant", "grant_expired", "nothing_to_shorten", "invalid_expiry"],
)
def shorten(caller: Caller, member: str, **values: Any) -> Written:
    """Shorten a grant

    Moves what is left of a valid grant to a new grant that expires earlier, today at the earliest.
    """
    return post_correction(caller, Kind.SHORTEN, member, **values)


@corrections.write(
    f"{_GRANT}/restore",
    Scope.CORRECTIONS,
    inputs.NewExpiryBody,
    responses.Extended,
    [
        *_ANY_CORRECTION,
        "unknown_grant",
        "grant_not_expired",
        "nothing_to_restore",
        "invalid_expiry",
        "archived",
    ],
)
def restore(caller: Caller, member: str, **values: Any) -> Written:
    """Restore expired points

    Moves what expired unspent in a grant to a new grant. Reports count it as less expired today,
    not as granted.
    """
    return post_correction(caller, Kind.RESTORE, member, **values)


@corrections.write(
    f"{_MEMBER}/extend",
    Scope.CORRECTIONS,
    inputs.ExtendAllBody,
    responses.ExtendedAll,
    ["unknown_member", "invalid_expiry", "daily_cap_exceeded"],
)
def extend_all(caller: Caller, member: str, **body: Any) -> Written:
    """Extend all of a member's points

    Extends each valid grant that ends before `expires_on`. Call it on each purchase, and points
    expire only after a time without one. If no grant ends before then, it writes nothing, and
    answers 200 with no `id`.
    """
    return post_correction(caller, Kind.EXTEND_ALL, member, **body)


@corrections.write(
    f"{_MEMBER}/entries/<entry:entry_id>/undo",
    Scope.CORRECTIONS,
    inputs.ReasonBody,
    responses.Undone,
    [
        *_ANY_CORRECTION,
        "unknown_entry",
        "already_undone",
        "undo_blocked",
        "archived",
        # Undoing an unmerge is a merge.
        "already_merged",
        "member_frozen",
        "too_many_merges",
        "approval_required",
    ],
    or_scope=Scope.MEMBERS,
)
def undo(caller: Caller, member: str, **values: Any) -> Written:
    """Undo an entry

    Posts a new entry that takes this one back exactly. If later entries prevent that, it writes
    nothing and names them. Undoing a merge or a freeze, or the undo of one, needs the scope
    `members` instead.
    """
    return post_correction(caller, Kind.UNDO, member, **values)


def _corrector(caller: Caller, member: str) -> Corrector:
    actor = caller.token.authorize(caller.connection, Scope.CORRECTIONS)
    return Corrector(caller.connection, actor, member)
