"""The ways in which a search can match. Each reads one index, and stops at a few rows."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum, auto

from webapp.database.connection import Connection
from webapp.ledger.references import IS_SEARCHABLE


class Rank(IntEnum):
    """Best first."""

    ID = auto()
    WHOLE_DETAIL = auto()
    ORDER_NUMBER = auto()
    ID_DIGITS = auto()
    PHONE_ENDING = auto()
    NAME_AND_ORDER_ENDING = auto()
    ORDER_ENDING = auto()
    WORD_STARTS = auto()
    ORDER_START = auto()


@dataclass(frozen=True)
class Hit:
    rank: Rank
    member: str
    reference: str | None = None
    entry_id: int | None = None
    entry_kind: str | None = None


_WORDS_BEFORE_A_NUMBER = re.compile(r"^\D*\s(?=\S*\d)")
# Digits, spaces and punctuation. A Japanese keyboard gives the long vowel mark for a hyphen.
_NUMBER = re.compile(r"[\W_ー0-9]+")
_FEWEST_LAST_DIGITS = 3

_WORDS = "ledger.member_words(user_id, name, email, reading)"
_PREFIXES = """
    SELECT string_agg(format('''%%s'':*', word), ' & ')::tsquery
    FROM unnest(ledger.search_words({})) word
"""
# Most members share the words after an @, so those are kept from the index, by IS TRUE.
_BY_DETAILS = f"""
    WITH found AS (
        SELECT user_id, name, email, reading FROM ledger.member
        WHERE {_WORDS} @@ ({_PREFIXES.format("%(telling)s")})
            AND (%(telling)s = %(text)s OR ({_WORDS} @@ ({_PREFIXES.format("%(text)s")})) IS TRUE)
        LIMIT 500
    )
    SELECT CASE WHEN lower(%(text)s) IN (lower(user_id), lower(name), lower(email), lower(reading))
                THEN {Rank.WHOLE_DETAIL} ELSE {Rank.WORD_STARTS} END, user_id
    FROM found ORDER BY 1, name, user_id LIMIT %(limit)s
"""
_BY_ID = f"SELECT {Rank.ID}, user_id FROM ledger.member WHERE user_id = %(text)s"
# With a LIMIT in sight, the planner would hope to meet them early in a scan. Leading zeros may be
# left out, but not added.
_BY_ID_DIGITS = f"""
    WITH found AS MATERIALIZED (
        SELECT user_id FROM ledger.member WHERE {_WORDS} @@ %(id_word)s::tsquery
    )
    SELECT {Rank.ID_DIGITS}, user_id FROM found
    WHERE regexp_replace(user_id, '[^0-9]+', '', 'g') LIKE '%%' || %(digits)s
    ORDER BY user_id LIMIT %(limit)s
"""
# A caller may leave out the area code too.
_BY_PHONE = f"""
    SELECT CASE WHEN ledger.same_phone(phone, %(number)s)
                THEN {Rank.WHOLE_DETAIL} ELSE {Rank.PHONE_ENDING} END, user_id
    FROM ledger.member
    WHERE phone IS NOT NULL AND ledger.phone_key(phone) = ledger.phone_key(%(number)s)
        AND (ledger.same_phone(phone, %(number)s)
             OR ledger.phone_digits(phone) LIKE '%%' || ledger.phone_digits(%(number)s))
    ORDER BY 1, user_id LIMIT %(limit)s
"""

# The entries whose indexed `key` starts with `start`. The index is read only so far.
_NEAREST = f"""
    SELECT user_id, reference, id, {{kind}} AS kind, created_at, {{key}} AS key FROM {{source}}
        {IS_SEARCHABLE} AND {{key}} >= {{start}} AND {{key}} < {{start}} || chr(1114111)
    ORDER BY {{key}} LIMIT 2000
"""


def _nearest(key: str, start: str, withdraws: str) -> str:
    sources = {
        "ledger.all_deposit WHERE": "'grant'",
        f"ledger.withdraw WHERE {withdraws} AND": "kind::text",
    }
    return " UNION ALL ".join(
        f"({_NEAREST.format(key=key, start=start, source=source, kind=kind)})"
        for source, kind in sources.items()
    )


_BY_ORDER_START = f"""
    SELECT CASE WHEN key = %(key)s THEN {Rank.ORDER_NUMBER} ELSE {Rank.ORDER_START} END,
           user_id, reference, id, kind
    FROM ({_nearest("ledger.reference_key(reference)", "%(key)s", "true")}) nearest
    WHERE strpos(lower(reference), %(reference)s) > 0
    ORDER BY key, kind = 'spend' DESC, kind = 'grant' DESC, user_id, id LIMIT %(entries)s
"""
# Digits do not run on into the suffix of 5001#2.
_ENDING_SO = f"""
    SELECT *
    FROM ({_nearest("ledger.reference_ending(reference)", "%(ending)s", "kind = 'spend'")}) nearest
    WHERE regexp_replace(reference, '[^0-9#~]+', '', 'g') LIKE '%%' || %(digits)s
"""
# A caller's order is most likely a recent one.
_NEWEST = "ORDER BY created_at DESC, id DESC LIMIT %(entries)s"
_BY_ORDER_ENDING = f"""
    SELECT {Rank.ORDER_ENDING}, user_id, reference, id, kind FROM ({_ENDING_SO}) alike {_NEWEST}
"""
# In a large ledger hundreds of orders end alike, and "Tanaka 8665" tells them apart.
_BY_NAME_AND_ORDER_ENDING = f"""
    WITH alike AS MATERIALIZED ({_ENDING_SO}), named AS MATERIALIZED (
        SELECT user_id FROM ledger.member
        WHERE user_id = ANY (ARRAY(SELECT user_id FROM alike))
            AND ({_WORDS} @@ ({_PREFIXES.format("%(words)s")})) IS TRUE
    )
    SELECT {Rank.NAME_AND_ORDER_ENDING}, user_id, reference, id, kind
    FROM alike JOIN named USING (user_id) {_NEWEST}
"""
_KEYS = """
    SELECT ledger.reference_key(%(typed)s), lower(%(typed)s COLLATE "C"),
           ledger.reference_ending(%(digits)s)
"""


def hits_for(connection: Connection, text: str, limit: int) -> list[Hit]:
    """Best first, and enough for `limit` members."""
    plain = unicodedata.normalize("NFKC", text)
    typed = _WORDS_BEFORE_A_NUMBER.sub("", plain).lstrip("#") or text
    number = plain if _NUMBER.fullmatch(plain) else typed if _NUMBER.fullmatch(typed) else ""
    digits = re.sub("[^0-9]", "", number)
    [(key, reference, ending)] = connection.execute(_KEYS, {"typed": typed, "digits": digits})
    before_at = text.partition("@")[0]
    params = {
        "text": text,
        "telling": before_at if any(map(str.isalnum, before_at)) else text,
        "words": plain.removesuffix(number),
        "number": number,
        "digits": digits,
        "id_word": f"#{digits.lstrip('0')}",
        "key": key,
        "reference": reference,
        "ending": ending,
        "limit": limit,
        # Most orders have a spend and a grant.
        "entries": 2 * limit,
    }
    queries = [_BY_ID, _BY_DETAILS, _BY_ORDER_START]
    if digits:
        queries += [_BY_ID_DIGITS, _BY_PHONE]
    if len(digits) >= _FEWEST_LAST_DIGITS:
        queries.append(_BY_ORDER_ENDING)
        if number != plain:
            queries.append(_BY_NAME_AND_ORDER_ENDING)
    hits = [
        Hit(Rank(rank), *rest)
        for query in queries
        # The best plan depends on what was typed.
        for rank, *rest in connection.execute(query, params, prepare=False)
    ]
    return sorted(hits, key=lambda hit: hit.rank)
