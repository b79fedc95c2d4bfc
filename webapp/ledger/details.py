"""Changing a member's name, its reading, and their contact details. No entry holds any of them."""

from dataclasses import replace
from types import EllipsisType

from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection
from webapp.formatting import show_list
from webapp.ledger.members import Member, get_member, lock_member

_LABELS = {"name": "name", "reading": "reading", "email": "e-mail address", "phone": "phone number"}


def edit_details(
    connection: Connection,
    member: str,
    name: str | None,
    email: str | None,
    actor: str,
    *,
    phone: str | EllipsisType | None = ...,
    reading: str | EllipsisType | None = ...,
) -> None:
    """None clears a detail. The phone number and the reading stay if they are left out."""
    with connection.transaction():
        old = locked_member(connection, member)
        new = replace(
            old,
            name=name,
            email=email,
            phone=old.phone if phone is ... else phone,
            reading=old.reading if reading is ... else reading,
        )
        if changed := replace_details(connection, old, new):
            # Which details, but never their values: the log cannot be erased.
            record(connection, actor, Action.EDIT_MEMBER, show_list(changed), member=old.id)


def locked_member(connection: Connection, member: str) -> Member:
    lock_member(connection, member)
    return get_member(connection, member)


def replace_details(connection: Connection, old: Member, new: Member) -> list[str]:
    """Return the labels of the details that changed."""
    connection.execute(
        "UPDATE ledger.member SET name = %s, email = %s, phone = %s, reading = %s"
        " WHERE user_id = %s",
        [new.name, new.email, new.phone, new.reading, old.id],
    )
    return [label for name, label in _LABELS.items() if getattr(old, name) != getattr(new, name)]
