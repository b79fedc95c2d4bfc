"""Corrections by an API token. They have no preview, approval or receipt, only a daily cap."""

from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from webapp.auth import four_eyes
from webapp.auth.tokens.caps import count_against_cap
from webapp.database.connection import Connection
from webapp.ledger.operations import Cancelled, Extended, Granted, Revoked
from webapp.ledger.refusals import RefusalError
from webapp.support.corrections.kinds import Kind, Result
from webapp.support.corrections.rules import rules_for
from webapp.support.corrections.writes import write


@dataclass(frozen=True)
class Corrector:
    """Corrects one member's ledger. `details` are the arguments of the ledger's operation."""

    connection: Connection
    actor: str
    member: str

    def post(self, kind: Kind, **details: Any) -> Result:
        with self.connection.transaction():
            written = write(self.connection, kind, self.member, self.actor, **details)
            # After the write, so that a retry replays whatever the rules have since become.
            if written.is_new:
                self._refuse_if_it_needs_approval(kind, details.get("entry_id"))
                count_against_cap(self.connection, self.actor, written.points)
            written.audit(self.connection)
        return written.result

    def _refuse_if_it_needs_approval(self, kind: Kind, entry_id: int | None) -> None:
        rules = rules_for(self.connection, kind, self.member, entry_id)
        if rules.always_needs_approval and four_eyes.is_on(self.connection):
            raise RefusalError(
                "approval_required",
                f"A {rules.label.lower()}, or the undo of one, needs a second person's approval."
                " Staff can ask for it on the member's page.",
            )

    # Typed shorthands for `post`. A kind does not need one.

    def grant_goodwill(self, points: int, **details: Any) -> Granted:
        return cast(Granted, self.post(Kind.GOODWILL, points=points, **details))

    def cancel(self, spend_id: int, **details: Any) -> Cancelled:
        return cast(Cancelled, self.post(Kind.CANCEL, spend_id=spend_id, **details))

    def revoke(self, grant_id: int, **details: Any) -> Revoked:
        return cast(Revoked, self.post(Kind.REVOKE, grant_id=grant_id, **details))

    def extend(self, grant_id: int, expires_on: date, **details: Any) -> Extended:
        posted = self.post(Kind.EXTEND, grant_id=grant_id, expires_on=expires_on, **details)
        return cast(Extended, posted)
