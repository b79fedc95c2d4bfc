"""The kinds of correction: who may post each, what it calls, and how the audit log names it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import TypeAlias

from webapp.auth.staff.roles import Permission
from webapp.auth.tokens.scopes import Scope
from webapp.database.audit.record import Action
from webapp.ledger import operations
from webapp.ledger.operations import ExtendedAll, Posted

Result: TypeAlias = Posted | ExtendedAll


@dataclass(frozen=True, kw_only=True)
class Definition:
    label: str
    permission: Permission
    scope: Scope = Scope.CORRECTIONS
    # Where four eyes is on, it waits whatever its size. Others wait by the points that they move.
    always_needs_approval: bool = False
    action: Action
    operation: Callable[..., Result]
    # The operation's own arguments, each with the field of `Correction` that gives it.
    arguments: Mapping[str, str]
    # What a preview calls a grant that the correction makes.
    new_grant: str = "grant"


class Kind(StrEnum):
    """The values are those of the database's `office.correction_kind`."""

    CANCEL = "cancel"
    GOODWILL = "goodwill"
    SPEND = "spend"
    REVOKE = "revoke"
    EXTEND = "extend"
    SHORTEN = "shorten"
    RESTORE = "restore"
    EXTEND_ALL = "extend_all"
    UNDO = "undo"
    MERGE = "merge"
    FREEZE = "freeze"
    UNFREEZE = "unfreeze"

    @property
    def definition(self) -> Definition:
        return _DEFINITIONS[self]

    @property
    def label(self) -> str:
        return self.definition.label


_DEFINITIONS = {
    Kind.CANCEL: Definition(
        label="Cancellation",
        permission=Permission.POST_CORRECTIONS,
        action=Action.CANCEL,
        operation=operations.cancel,
        arguments={"spend_id": "target_id", "points": "points", "grace_days": "grace_days"},
        new_grant="grace grant",
    ),
    Kind.GOODWILL: Definition(
        label="Goodwill grant",
        permission=Permission.POST_CORRECTIONS,
        action=Action.GOODWILL,
        operation=partial(operations.grant, category="goodwill"),
        arguments={"points": "points", "expires_on": "expires_on"},
        new_grant="goodwill grant",
    ),
    Kind.SPEND: Definition(
        label="Manual spend",
        permission=Permission.POST_CORRECTIONS,
        action=Action.SPEND,
        operation=operations.spend,
        arguments={"points": "points"},
    ),
    Kind.REVOKE: Definition(
        label="Revocation",
        permission=Permission.POST_CORRECTIONS,
        action=Action.REVOKE,
        operation=operations.revoke,
        arguments={"grant_id": "target_id", "points": "points"},
    ),
    Kind.EXTEND: Definition(
        label="Extension",
        permission=Permission.POST_CORRECTIONS,
        action=Action.EXTEND,
        operation=operations.extend,
        arguments={"grant_id": "target_id", "expires_on": "expires_on"},
        new_grant="extended grant",
    ),
    Kind.SHORTEN: Definition(
        label="Shortening",
        permission=Permission.POST_CORRECTIONS,
        action=Action.SHORTEN,
        operation=operations.shorten,
        arguments={"grant_id": "target_id", "expires_on": "expires_on"},
        new_grant="shortened grant",
    ),
    Kind.RESTORE: Definition(
        label="Restoration",
        permission=Permission.POST_CORRECTIONS,
        action=Action.RESTORE_POINTS,
        operation=operations.restore,
        arguments={"grant_id": "target_id", "expires_on": "expires_on"},
        new_grant="restored grant",
    ),
    Kind.EXTEND_ALL: Definition(
        label="Extension of all grants",
        permission=Permission.POST_CORRECTIONS,
        action=Action.EXTEND_ALL,
        operation=operations.extend_all,
        arguments={"expires_on": "expires_on"},
        new_grant="extended grant",
    ),
    Kind.UNDO: Definition(
        label="Undo",
        permission=Permission.POST_CORRECTIONS,
        action=Action.UNDO,
        operation=operations.undo,
        arguments={"entry_id": "target_id"},
        new_grant="transferred grant",
    ),
    Kind.MERGE: Definition(
        label="Merge",
        permission=Permission.MERGE_MEMBERS,
        scope=Scope.MEMBERS,
        always_needs_approval=True,
        action=Action.MERGE,
        operation=operations.merge,
        arguments={"into": "into"},
        new_grant="transferred grant",
    ),
    Kind.FREEZE: Definition(
        label="Freeze",
        permission=Permission.POST_CORRECTIONS,
        scope=Scope.MEMBERS,
        action=Action.FREEZE,
        operation=operations.freeze,
        arguments={},
    ),
    Kind.UNFREEZE: Definition(
        label="Unfreeze",
        permission=Permission.POST_CORRECTIONS,
        scope=Scope.MEMBERS,
        action=Action.UNFREEZE,
        operation=operations.unfreeze,
        arguments={},
    ),
}
