"""Expecting a refusal."""

from contextlib import contextmanager

import pytest

from webapp.ledger.refusals import RefusalError, translating_refusals


@contextmanager
def refused(books, code, saying=None):
    """The block is refused with this code and these words, and leaves every row as it was."""
    before = _every_row(books)
    with pytest.raises(RefusalError) as refusal, translating_refusals():
        yield
    assert refusal.value.code == code
    assert saying is None or saying in str(refusal.value)
    assert _every_row(books) == before


def _every_row(books):
    tables = ("settings", "member", "deposit", "withdraw", "deposit_withdraw")
    query = " UNION ALL ".join(f"SELECT t::text FROM ledger.{table} t" for table in tables)
    return sorted(books.connection.execute(query).fetchall())
