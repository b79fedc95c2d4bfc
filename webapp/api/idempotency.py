"""Quoted Idempotency-Key headers, as in the IETF's draft. Release 0.1.0 stored the quotes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import psycopg

from webapp.database.connection import Connection
from webapp.ledger.references import is_reference_used
from webapp.ledger.refusals import RefusalError

Result = TypeVar("Result")

# A string of RFC 9651, but not held to ASCII, since a reference is not.
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])*)"')
_ESCAPE = re.compile(r"\\(.)")


@dataclass(frozen=True)
class QuotedKey:
    """A key that an earlier request may have left in the ledger in either form."""

    as_sent: str
    reference: str


def unquote(key: str) -> str:
    """What is inside the quotes. Anything that is not a quoted string is a bare key."""
    quoted = _QUOTED.fullmatch(key)
    return _ESCAPE.sub(r"\1", quoted[1]) if quoted else key


def plain_reference(reference: str | QuotedKey | None) -> str | None:
    """For a call that is newer than release 0.1.0, and so has stored no quotes."""
    return reference.reference if isinstance(reference, QuotedKey) else reference


def post_once(
    connection: Connection,
    member: str,
    kind: str,
    key: QuotedKey,
    post: Callable[..., Result],
) -> Result:
    """Call `post` with the key's `reference`, unless the member has an entry with its quotes.

    It posts first and looks second. Only a write takes the lock of a member who is new, and only
    under that lock can no older worker be about to store the quotes.
    """
    has_quotes = partial(is_reference_used, connection, member, kind, key.as_sent)
    try:
        with connection.transaction() as transaction:
            posted = post(reference=key.reference)
            if not has_quotes():
                return posted
            raise psycopg.Rollback(transaction)
    except RefusalError:
        # The first request may be what spent the points.
        if not has_quotes():
            raise
    return post(reference=key.as_sent)
