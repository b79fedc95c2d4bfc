"""Likely duplicates: other members with the same e-mail address or phone number."""

from dataclasses import dataclass

from webapp.database.connection import Connection, fetch_all
from webapp.ledger.members import Member
from webapp.ledger.standing import account_ids

_SAME_EMAIL = "email IS NOT NULL AND ledger.email_key(email) = ledger.email_key(%(email)s)"
_SAME_PHONE = """
    phone IS NOT NULL AND ledger.phone_key(phone) = ledger.phone_key(%(phone)s)
        AND ledger.same_phone(phone, %(phone)s)
"""
# Each look-up stops at the limit, unsorted: thousands of members may share a placeholder.
_SHARING = """
    SELECT user_id AS id, name, email, phone, merged_into FROM ledger.member
    WHERE {} AND user_id <> ALL (%(account)s) LIMIT %(limit)s
"""
_DUPLICATES = f"""
    SELECT *, ({_SAME_EMAIL}) IS TRUE AS shares_email, ({_SAME_PHONE}) IS TRUE AS shares_phone
    FROM (({_SHARING.format(_SAME_EMAIL)}) UNION ({_SHARING.format(_SAME_PHONE)})) found
    ORDER BY id LIMIT %(limit)s
"""


@dataclass(frozen=True)
class Duplicate(Member):
    shares_email: bool
    shares_phone: bool

    @property
    def shared(self) -> str:
        """As in "e-mail address and phone number"."""
        details = {"e-mail address": self.shares_email, "phone number": self.shares_phone}
        return " and ".join(label for label, is_shared in details.items() if is_shared)


def likely_duplicates(connection: Connection, member: Member, limit: int) -> list[Duplicate]:
    """Ids that are merged with the member's are no longer duplicates."""
    if not (member.email or member.phone):
        return []
    account = account_ids(connection, member.id)
    params = {"account": account, "email": member.email, "phone": member.phone, "limit": limit}
    return fetch_all(connection, Duplicate, _DUPLICATES, params)
