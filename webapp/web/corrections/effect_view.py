"""The view model of a correction's effect."""

from dataclasses import dataclass, replace

from webapp.database.orm import connection
from webapp.ledger.grants import Grant, grants_with_ids
from webapp.ledger.links import relatives_of
from webapp.support.corrections.effects import Effect
from webapp.support.corrections.kinds import Kind
from webapp.web.members.context import MemberContext

_MOST_LINES = 50


@dataclass(frozen=True)
class EffectView:
    kind: Kind
    effect: Effect
    # Those of the lines that are shown.
    grants: dict[int, Grant]
    most_lines: int = _MOST_LINES

    @classmethod
    def of(cls, subject: MemberContext, kind: Kind, effect: Effect) -> "EffectView":
        ids = [line.grant_id for line in effect.lines[:_MOST_LINES] if line.grant_id]
        grants: dict[int, Grant] = {}
        for member in relatives_of(connection(), subject.member.id):
            grants |= grants_with_ids(connection(), replace(subject.view, member=member), ids)
        return cls(kind, effect, grants)
