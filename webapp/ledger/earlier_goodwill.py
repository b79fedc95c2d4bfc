"""Goodwill that was given for an order. It has no reference of the shop's, so its note says so."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date

from webapp.database.connection import Connection, fetch_all
from webapp.ledger.standing import account_ids

_NUMBER = re.compile(r"[0-9][0-9-]+[0-9]")
_NOTED = """
    SELECT id, amount AS points, business_date AS day, note FROM ledger.all_deposit d
    WHERE user_id = ANY (%s) AND category = 'goodwill' AND note IS NOT NULL AND amount > (
        SELECT coalesce(sum(w.amount), 0) FROM ledger.withdraw w
        WHERE w.user_id = d.user_id AND w.deposit_id = d.id AND w.shortfall IS NOT NULL
    )
    ORDER BY id DESC
"""


@dataclass(frozen=True)
class Goodwill:
    id: int
    points: int
    day: date
    note: str


def goodwill_noted_like(connection: Connection, member: str, note: str) -> list[Goodwill]:
    """The goodwill that stands and whose note has one of this note's numbers, newest first."""
    if not (numbers := _numbers(note)):
        return []
    noted = fetch_all(connection, Goodwill, _NOTED, [account_ids(connection, member)])
    return [one for one in noted if numbers & _numbers(one.note)]


def _numbers(note: str) -> set[str]:
    return set(_NUMBER.findall(unicodedata.normalize("NFKC", note)))
