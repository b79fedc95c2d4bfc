"""Adding and changing staff accounts, and signing in. Callers open the transaction."""

import re
import secrets

from sqlalchemy import func, select, text

from webapp.audit.record import Action, describe_changes, record
from webapp.database.orm import connection, db
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import parse_email, parse_name
from webapp.staff.models import Staff
from webapp.staff.passwords import hash_password, password_matches
from webapp.staff.roles import Role

_ID = "([0-9]{1,9})"


def all_staff() -> list[Staff]:
    order = (Staff.is_active.desc(), func.lower(Staff.name), Staff.id)
    return list(db.session.scalars(select(Staff).order_by(*order)))


def has_staff() -> bool:
    return db.session.scalar(select(Staff.id).limit(1)) is not None


def find_by_email(email: str) -> Staff | None:
    try:
        address = parse_email(email).lower()
    except RefusalError:
        return None
    return db.session.scalar(select(Staff).where(Staff.email == address))


def find_by_actor(actor: str) -> Staff | None:
    match = re.fullmatch(f"staff:{_ID}", actor)
    return db.session.get(Staff, int(match[1])) if match else None


def find_by_login(login_id: str) -> Staff | None:
    """Who a login cookie belongs to, unless they have since been signed out or deactivated."""
    match = re.match(f"{_ID}:", login_id)
    person = db.session.get(Staff, int(match[1])) if match else None
    return person if person and person.is_active and person.get_id() == login_id else None


def add_staff(
    email: str, role: Role, password: str, name: str | None = None, *, actor: str
) -> Staff:
    address = parse_email(email).lower()
    person = Staff(email=address, name=parse_name(name or "") or address, role=role)
    _replace_password(person, password)
    _lock_staff()
    if find_by_email(address):
        raise RefusalError("email_taken", f"{address} already has an account.")
    db.session.add(person)
    db.session.flush()
    record(connection(), actor, Action.ADD_STAFF, f"{address} as {role}")
    return person


def add_first_admin(email: str, password: str, name: str | None) -> Staff:
    _lock_staff()
    if has_staff():
        raise RefusalError("already_set_up", "Pointbook has already been set up. Sign in instead.")
    return add_staff(email, Role.ADMIN, password, name, actor="set-up link")


def update_staff(person: Staff, *, name: str, role: Role, is_active: bool, actor: str) -> None:
    _lock_staff()
    db.session.refresh(person)
    before = _in_words(person)
    if person.is_active and not is_active:
        _sign_out_everywhere(person)
    person.name, person.role, person.is_active = parse_name(name) or person.email, role, is_active
    if not db.session.scalar(select(Staff.id).filter_by(role=Role.ADMIN, is_active=True).limit(1)):
        raise RefusalError(
            "last_admin", "That would leave no active admin. Make someone else an admin first."
        )
    if changes := describe_changes(before, _in_words(person)):
        record(connection(), actor, Action.EDIT_STAFF, f"{person.email}: {changes}")


def set_password(person: Staff, password: str, *, actor: str) -> None:
    _replace_password(person, password)
    record(connection(), actor, Action.SET_PASSWORD, person.email)


def authenticate(email: str, password: str) -> Staff | None:
    person = find_by_email(email)
    matches = password_matches(person.password_hash if person else None, password)
    if not (person and matches and person.is_active):
        # An unknown address is not kept: it may be a password typed into the wrong box.
        if person:
            record(connection(), person.actor, Action.FAIL_SIGN_IN)
        return None
    record(connection(), person.actor, Action.SIGN_IN)
    person.last_signed_in_at = db.session.scalar(select(func.now()))
    return person


def _in_words(person: Staff) -> dict[str, object]:
    return {
        "name": person.name,
        "role": person.role,
        "can sign in": "yes" if person.is_active else "no",
    }


def _replace_password(person: Staff, password: str) -> None:
    person.password_hash = hash_password(password)
    _sign_out_everywhere(person)


def _sign_out_everywhere(person: Staff) -> None:
    person.login_key = secrets.token_hex(16)


def _lock_staff() -> None:
    # Two admins who demote each other at once must not both succeed.
    db.session.execute(text("LOCK TABLE office.staff IN SHARE ROW EXCLUSIVE MODE"))
