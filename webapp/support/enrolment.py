"""Adding a member by hand: their details, and their first points as a goodwill grant."""

from dataclasses import dataclass

from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.ledger.details import replace_details
from webapp.ledger.members import Member, get_member
from webapp.ledger.new_members import create_member
from webapp.ledger.refusals import RefusalError
from webapp.support.corrections import effects, posting, records
from webapp.support.corrections.effects import Correction, Effect


@dataclass(frozen=True)
class Preview:
    effect: Effect
    # What `enrol` takes as `seen`.
    seal: str
    reason_to_wait: str | None


def preview(connection: Connection, grant: Correction, actor: str) -> Preview:
    with connection.transaction(force_rollback=True):
        if not create_member(connection, grant.member):
            raise _id_taken(grant.member)
        effect = effects.preview(connection, grant, actor)
        return Preview(
            effect,
            posting.seal(connection, grant.member, effect),
            posting.reason_to_wait(connection, grant, effect, actor),
        )


def enrol(
    connection: Connection, member: Member, grant: Correction, actor: str, seen: str
) -> posting.Submitted:
    """Add the member, and post or queue the grant, or do neither. Sent again, it does nothing."""
    with connection.transaction():
        is_new = create_member(connection, member.id)
        stored = get_member(connection, member.id)
        if is_new:
            replace_details(connection, stored, member)
            record(connection, actor, Action.ADD_MEMBER, member=member.id)
        elif stored != member or not records.find_by_reference(connection, grant):
            raise _id_taken(member.id)
        return posting.submit(connection, grant, actor, seen)


def _id_taken(member: str) -> RefusalError:
    return RefusalError("member_exists", f'There is already a member with the id "{member}".')
