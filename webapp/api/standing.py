"""The calls that merge, freeze and unfreeze members."""

from typing import Any

from webapp.api import inputs, responses
from webapp.api.correcting import post_correction
from webapp.api.endpoints import Caller, EndpointGroup, Written
from webapp.auth.tokens.scopes import Scope
from webapp.support.corrections.kinds import Kind

calls = EndpointGroup("Merges and freezes", "Each is an entry, and goes in the audit log.")

_MEMBER = "/members/<member:member>"
_ANY = ("unknown_member", "reason_required")


@calls.write(
    f"{_MEMBER}/merge",
    Scope.MEMBERS,
    inputs.MergeBody,
    responses.Merged,
    [
        *_ANY,
        "same_member",
        "already_merged",
        "member_frozen",
        "too_many_merges",
        "approval_required",
        "daily_cap_exceeded",
    ],
)
def merge(caller: Caller, member: str, **body: Any) -> Written:
    """Merge a member into another

    Moves the member's valid points to `into`, with their dates. From then on, writes to the old id
    and live reads of it go to `into`. Where four eyes is on, only staff can merge.
    """
    return post_correction(caller, Kind.MERGE, member, **body)


@calls.write(
    f"{_MEMBER}/freeze",
    Scope.MEMBERS,
    inputs.ReasonBody,
    responses.StatusSet,
    [*_ANY, "member_frozen"],
)
def freeze(caller: Caller, member: str, **body: Any) -> Written:
    """Freeze a member

    New spends are refused with `member_frozen`. Grants, refunds, replays and expiry go on.
    """
    return post_correction(caller, Kind.FREEZE, member, **body)


@calls.write(
    f"{_MEMBER}/unfreeze",
    Scope.MEMBERS,
    inputs.ReasonBody,
    responses.StatusSet,
    [*_ANY, "not_frozen"],
)
def unfreeze(caller: Caller, member: str, **body: Any) -> Written:
    """Unfreeze a member

    The member can spend again.
    """
    return post_correction(caller, Kind.UNFREEZE, member, **body)
