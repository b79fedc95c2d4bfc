"""Adding and changing staff accounts. Callers open the transaction."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import ColumnElement, delete, func, select

from webapp.auth.daily_points import require_valid_cap, show_cap
from webapp.auth.staff import logins, rate_limits
from webapp.auth.staff.models import Login, PasswordLink, Staff
from webapp.auth.staff.passwords import hash_password
from webapp.auth.staff.roles import Permission, Role
from webapp.database import advisory_locks
from webapp.database.audit.record import Action, describe_changes, record
from webapp.database.orm import connection, db
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import parse_email, parse_name


def all_staff() -> list[Staff]:
    order = (Staff.is_active.desc(), func.lower(Staff.name), Staff.id)
    return list(db.session.scalars(select(Staff).order_by(*order)))


def has_staff() -> bool:
    return db.session.scalar(select(Staff.id).limit(1)) is not None


def has_admin() -> bool:
    return db.session.scalar(select(Staff.id).filter_by(role=Role.ADMIN).limit(1)) is not None


def find_by_email(email: str) -> Staff | None:
    try:
        address = parse_email(email).lower()
    except RefusalError:
        return None
    return db.session.scalar(select(Staff).where(Staff.email == address))


def find_by_actor(actor: str) -> Staff | None:
    match = re.fullmatch("staff:([0-9]{1,9})", actor)
    return db.session.get(Staff, int(match[1])) if match else None


def add_staff(
    email: str, role: Role, password: str | None, name: str | None = None, *, actor: str
) -> Staff:
    """With no password, the person needs an invitation link or single sign-on."""
    address = parse_email(email).lower()
    person = Staff(email=address, name=parse_name(name or "") or address, role=role)
    person.password_hash = None if password is None else hash_password(password)
    lock_staff_accounts()
    if find_by_email(address):
        raise RefusalError("email_taken", f"{address} already has an account.")
    db.session.add(person)
    db.session.flush()
    record(connection(), actor, Action.ADD_STAFF, f"{address} as {role}")
    return person


def add_first_admin(email: str, password: str, name: str | None) -> Staff:
    lock_staff_accounts()
    if has_admin():
        raise RefusalError("already_set_up", "Pointbook has already been set up. Sign in instead.")
    return add_staff(email, Role.ADMIN, password, name, actor="set-up link")


def update_staff(person: Staff, *, name: str, role: Role, is_active: bool, actor: str) -> None:
    with keeping_an_admin(person):
        before = _audited_fields(person)
        person.name, person.role = parse_name(name) or person.email, role
        person.is_active = is_active
    if not is_active:
        logins.end_all(person)
        _cancel_links(PasswordLink.staff_id == person.id)
    if not (is_active and person.may(Permission.MANAGE_STAFF)):
        # A former admin may have kept a copy of a link to someone else's account.
        _cancel_links(PasswordLink.issued_by == person.id)
    if changes := describe_changes(before, _audited_fields(person)):
        record(connection(), actor, Action.EDIT_STAFF, f"{person.email}: {changes}")


def set_daily_cap(person: Staff, cap: int | None, *, actor: str) -> None:
    """None removes it. Nobody may loosen their own, or it would hold no admin back."""
    require_valid_cap(cap)
    person.lock()
    before = person.daily_cap
    if cap == before:
        return
    if actor == person.actor and before is not None and (cap is None or cap > before):
        raise RefusalError("own_cap", "Another admin has to raise or remove your own daily cap.")
    person.daily_cap = cap
    change = f"daily cap: {show_cap(before)} → {show_cap(cap)}"
    record(connection(), actor, Action.EDIT_STAFF, f"{person.email}: {change}")


def set_password(person: Staff, password: str, *, actor: str, keep: Login | None = None) -> None:
    """Also cancels their link, clears their rate limits, and ends every session but `keep`."""
    password_hash = hash_password(password)
    person.lock()
    person.password_hash = password_hash
    logins.end_all(person, keep=keep)
    _cancel_links(PasswordLink.staff_id == person.id)
    rate_limits.clear_failures(person)
    record(connection(), actor, Action.SET_PASSWORD, person.email)


def stop_password(person: Staff, *, actor: str) -> None:
    """Disable a password that may be compromised, and end the person's sessions."""
    with keeping_an_admin(person):
        person.password_hash = None
    logins.end_all(person)
    record(connection(), actor, Action.EDIT_STAFF, f"{person.email}: password stopped")


@contextmanager
def keeping_an_admin(person: Staff) -> Iterator[None]:
    """Refuse a change to `person` that leaves no admin who can sign in."""
    lock_staff_accounts()
    person.lock()
    yield
    admins = select(Staff.id).where(
        Staff.role == Role.ADMIN,
        Staff.is_active,
        # An invitation may never be accepted.
        Staff.password_hash.is_not(None) | Staff.sso_subject.is_not(None),
    )
    if db.session.scalar(admins.limit(1)) is None:
        raise RefusalError(
            "last_admin",
            "That would leave no active admin who can sign in. Make someone else an admin first.",
        )


def lock_staff_accounts() -> None:
    """Serialize changes to staff, so that two admins cannot demote each other at once."""
    connection().execute("SELECT pg_advisory_xact_lock(%s)", [advisory_locks.STAFF_ACCOUNTS])


def _cancel_links(which: ColumnElement[bool]) -> None:
    db.session.execute(delete(PasswordLink).where(which))


def _audited_fields(person: Staff) -> dict[str, object]:
    return {
        "name": person.name,
        "role": person.role,
        "can sign in": "yes" if person.is_active else "no",
    }
