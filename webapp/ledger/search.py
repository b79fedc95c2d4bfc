"""Member search by id, name, e-mail address or order reference."""

import re
import unicodedata
from dataclasses import dataclass

from webapp.database.connection import Connection, fetch_all
from webapp.ledger.members import LISTED_COLUMNS, Listed, trim_member_id
from webapp.ledger.references import IS_SEARCHABLE
from webapp.ledger.refusals import RefusalError, require_storable

MAX_QUERY_LENGTH = 254
_WORDS_BEFORE_A_NUMBER = re.compile(r"^\D*\s(?=\S*\d)")

_PREFIXES = """
    SELECT string_agg(format('''%%s'':*', word), ' & ')::tsquery
    FROM unnest(ledger.search_words({})) word
"""
# The index knows a reference from its first digit on, so it is read only so far for one that fits.
_BY_REFERENCE = f"""
    SELECT * FROM (
        SELECT user_id, reference, id, {{kind}} AS kind FROM {{table}}
        WHERE {IS_SEARCHABLE} AND ledger.reference_key(reference) >= %(key)s
            AND ledger.reference_key(reference) < %(key)s || chr(1114111)
        ORDER BY ledger.reference_key(reference) LIMIT 2000
    ) nearest
    WHERE strpos(lower(reference), %(typed_reference)s) > 0
    ORDER BY ledger.reference_key(reference) LIMIT %(limit)s
"""
# Each way of matching stops at a few rows, so that one letter does not read the whole table.
# Most members share the words after an @, so those are kept from the index, by IS TRUE.
_SEARCH = f"""
    WITH by_details AS (
        SELECT user_id, name, email FROM ledger.member
        WHERE ledger.member_words(user_id, name, email) @@ ({_PREFIXES.format("%(telling)s")})
            AND (%(telling)s = %(text)s OR (
                ledger.member_words(user_id, name, email) @@ ({_PREFIXES.format("%(text)s")})
            ) IS TRUE)
        LIMIT 500
    ), by_reference AS (
        ({_BY_REFERENCE.format(table="ledger.all_deposit", kind="'grant'")})
        UNION ALL
        ({_BY_REFERENCE.format(table="ledger.withdraw", kind="kind::text")})
    ), hits AS (
        SELECT user_id, 0 AS rank, NULL AS reference, NULL::bigint AS entry_id, NULL AS entry_kind
        FROM ledger.member WHERE user_id = %(text)s
        UNION ALL
        SELECT user_id, CASE WHEN lower(%(text)s) IN (lower(user_id), lower(name), lower(email))
                             THEN 1 ELSE 3 END, NULL, NULL, NULL
        FROM by_details
        UNION ALL
        SELECT user_id, CASE WHEN ledger.reference_key(reference) = %(key)s THEN 2 ELSE 4 END,
               reference, id, kind
        FROM by_reference
    ), best AS (
        SELECT DISTINCT ON (user_id) * FROM hits
        ORDER BY user_id, rank, entry_kind = 'spend' DESC, entry_id
    ), shown AS (
        SELECT * FROM best JOIN ledger.member m USING (user_id)
        WHERE m.user_id = ANY (ARRAY(SELECT user_id FROM hits))
        ORDER BY rank, reference, name, user_id LIMIT %(limit)s
    )
    SELECT {LISTED_COLUMNS}, rank <= 2 AS is_exact, reference, entry_id, entry_kind
    FROM shown ORDER BY rank, reference, name, user_id
"""


@dataclass(frozen=True)
class Match(Listed):
    """A member that a search found, with the entry if it was the reference that matched."""

    is_exact: bool
    reference: str | None
    entry_id: int | None
    entry_kind: str | None


def search_members(connection: Connection, text: str, limit: int) -> list[Match]:
    """The best matches by id, name, e-mail address or reference; exact ones come first."""
    require_storable("search", text)
    text = trim_member_id(text)
    if len(text) > MAX_QUERY_LENGTH:
        raise RefusalError(
            "invalid_text", f"A search can be at most {MAX_QUERY_LENGTH} characters."
        )
    if not text:
        return []
    typed_reference = (
        _WORDS_BEFORE_A_NUMBER.sub("", unicodedata.normalize("NFKC", text)).lstrip("#") or text
    )
    key, lowered = connection.execute(
        'SELECT ledger.reference_key(%(r)s), lower(%(r)s COLLATE "C")', {"r": typed_reference}
    ).fetchall()[0]
    before_at = text.partition("@")[0]
    params = {
        "text": text,
        "telling": before_at if any(map(str.isalnum, before_at)) else text,
        "key": key,
        "typed_reference": lowered,
        "limit": limit,
    }
    return fetch_all(connection, Match, _SEARCH, params)
