"""Changing and erasing a member's name and e-mail address. The ledger holds neither."""

from webapp.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.ledger.members import get_member, lock_member


def edit_details(
    connection: Connection, member: str, name: str | None, email: str | None, actor: str
) -> None:
    with connection.transaction():
        if changed := _replace(connection, member, name, email):
            # Which details, but never their values: the log cannot be erased.
            record(connection, actor, Action.EDIT_MEMBER, " and ".join(changed), member=member)


def erase_details(connection: Connection, member: str, actor: str) -> None:
    with connection.transaction():
        erased = _replace(connection, member, None, None)
        record(connection, actor, Action.ERASE_MEMBER, " and ".join(erased), member=member)


def _replace(connection: Connection, member: str, name: str | None, email: str | None) -> list[str]:
    lock_member(connection, member)
    old = get_member(connection, member)
    connection.execute(
        "UPDATE ledger.member SET name = %s, email = %s WHERE user_id = %s", [name, email, old.id]
    )
    pairs = {"name": (old.name, name), "e-mail address": (old.email, email)}
    return [label for label, (before, after) in pairs.items() if before != after]
