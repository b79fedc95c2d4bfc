"""Storage for what staff had typed into a form when their login ended."""

from datetime import timedelta

from webapp.auth.staff.crypto import Keys
from webapp.database.orm import connection

LIFETIME = timedelta(hours=1)

_OWN = "staff_id = %s AND form = %s AND expires_at > now()"


def save(staff_id: int, form: str, content: str, keys: Keys) -> bool:
    """Replace the person's draft of this form. False if they can no longer sign in."""
    delete_expired()
    query = """
        INSERT INTO office.form_draft (staff_id, form, content, expires_at)
        SELECT id, %s, %s, now() + %s FROM office.staff WHERE id = %s AND is_active
        ON CONFLICT (staff_id, form)
            DO UPDATE SET content = excluded.content, expires_at = excluded.expires_at
    """
    params = [_key(form, keys), keys.encrypt(content), LIFETIME, staff_id]
    return connection().execute(query, params).rowcount == 1


def find(staff_id: int, form: str, keys: Keys) -> str | None:
    query = f"SELECT content FROM office.form_draft WHERE {_OWN}"
    row = connection().execute(query, [staff_id, _key(form, keys)]).fetchone()
    return keys.decrypt(row[0]) if row else None


def delete(staff_id: int, form: str, keys: Keys) -> None:
    query = f"DELETE FROM office.form_draft WHERE {_OWN}"
    connection().execute(query, [staff_id, _key(form, keys)])


def delete_expired() -> None:
    connection().execute("""
        DELETE FROM office.form_draft WHERE (staff_id, form) IN (
            SELECT staff_id, form FROM office.form_draft WHERE expires_at <= now()
            FOR UPDATE SKIP LOCKED
        )
    """)


def _key(form: str, keys: Keys) -> bytes:
    return keys.fingerprint("form draft", form)
