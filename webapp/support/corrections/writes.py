"""Writing a correction to the ledger and the audit log, for staff and tokens alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.ledger.members import trim_member_id
from webapp.ledger.operations import Cancelled, Revoked
from webapp.support.corrections.kinds import Kind, Result


@dataclass(frozen=True)
class Written:
    """A correction that the ledger has taken. Call `audit` in the same transaction."""

    kind: Kind
    member: str
    actor: str
    arguments: Mapping[str, Any]
    result: Result

    @property
    def is_new(self) -> bool:
        """False for a replay, and for a call that found nothing to do."""
        return self.result.id is not None and not self.result.replayed

    @property
    def points(self) -> int:
        """The size of the correction: what is returned, granted, spent, asked back or moved."""
        match self.result:
            case Cancelled(returned=points):
                return points
            case Revoked(revoked=revoked, shortfall=shortfall):
                return revoked + shortfall
        # A grant and a spend are for what was asked. A freeze has no points.
        return int(getattr(self.result, "points", self.arguments.get("points", 0)))

    def audit(self, connection: Connection, record_id: int | None = None) -> None:
        """Log the correction and any grace that it gave. A replay was logged the first time."""
        if not self.is_new:
            return
        lines = {self.kind.definition.action: self.points}
        if isinstance(self.result, Cancelled) and self.result.grace_grant_id:
            lines[Action.GRACE] = self.result.lapsed
        for action, points in lines.items():
            record(
                connection,
                self.actor,
                action,
                audit_detail(
                    self.kind, self.arguments.get("reason"), self.arguments.get("entry_id")
                ),
                member=trim_member_id(self.member),
                correction_id=record_id,
                points=points or None,
            )


def write(connection: Connection, kind: Kind, member: str, actor: str, **arguments: Any) -> Written:
    """`arguments` are those of the kind's ledger operation."""
    result = kind.definition.operation(connection, member, actor=actor, **arguments)
    return Written(kind, member, actor, arguments, result)


def audit_detail(kind: Kind, reason: str | None, entry_id: int | None = None) -> str:
    what = f"Undo of entry #{entry_id}" if kind is Kind.UNDO else kind.label
    return f"{what}: {reason}" if reason else what
