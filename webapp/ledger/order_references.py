"""Which spends and grants make up an order: those of one account that have its reference.

An import gives an order's further lines the references 5001#2 and so on, and a mended import gives
5001~2 to what replaces an undone entry. Those belong to the order 5001.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from webapp.database.connection import Connection, fetch_all
from webapp.ledger.references import IS_SEARCHABLE
from webapp.ledger.refusals import require_storable
from webapp.ledger.standing import account_ids

# office.derived_reference puts the number of the try before the first #.
_TRY = re.compile(r"^(.[^#]*)~[0-9]+(?=#|$)")
# office.number_import_lines keeps this much of a reference.
_LINE_STEM = 90
# What every reference of an order starts with.
_HEAD = re.compile(rf".[^#~]{{0,{_LINE_STEM - 1}}}", re.DOTALL)

_ORIGINALS = f"""
    SELECT user_id AS member, id, kind::text, reference, created_at AS posted_at,
           starts_with(actor, 'import:') AS is_imported
    FROM ledger.all_deposit
    WHERE user_id = ANY(%(account)s) AND kind = 'grant' AND ({IS_SEARCHABLE}) IS TRUE AND {{where}}
    UNION ALL
    SELECT user_id, id, kind::text, reference, created_at, starts_with(actor, 'import:')
    FROM ledger.withdraw
    WHERE user_id = ANY(%(account)s) AND kind = 'spend' AND undoes_id IS NULL
        AND ({IS_SEARCHABLE}) IS TRUE AND {{where}}
"""
_IN_ORDER = f"""
    SELECT member, id, kind, reference, is_imported FROM ({_ORIGINALS}) originals
    ORDER BY posted_at, id
"""
_STARTING_WITH = _IN_ORDER.format(
    where="reference >= %(head)s AND reference < %(head)s || chr(1114111)"
)
_WITH_NUMBER = _IN_ORDER.format(
    where="""reference IS NOT NULL AND ledger.reference_key(reference) = ANY(%(keys)s)"""
)


@dataclass(frozen=True)
class Original:
    """A spend or a grant that the business gave a reference, as against a correction of one."""

    member: str
    id: int
    kind: str
    reference: str
    is_imported: bool


@dataclass(frozen=True)
class NamedOrder:
    reference: str
    # Oldest first.
    originals: Sequence[Original]

    @property
    def entry_ids(self) -> set[int]:
        return {original.id for original in self.originals}

    @property
    def kinds(self) -> list[str]:
        """Spend, grant or both, in that order."""
        return sorted({original.kind for original in self.originals}, reverse=True)


def order_named(connection: Connection, member: str, reference: str) -> NamedOrder | None:
    """The order that has a spend or a grant with this reference."""
    require_storable("reference", reference)
    if not (head := _HEAD.match(reference)):
        return None
    params = {"account": account_ids(connection, member), "head": head[0]}
    candidates = fetch_all(connection, Original, _STARTING_WITH, params)
    used = {one.reference for one in candidates}
    order_of = {one: _order_reference(one, used) for one in candidates}
    name = next((order_of[one] for one in candidates if one.reference == reference), None)
    if name is None:
        return None
    return NamedOrder(name, [one for one in candidates if order_of[one] == name])


def orders_numbered(
    connection: Connection, member: str, references: Collection[str]
) -> list[NamedOrder]:
    """The orders that have one of these references, or the same but for a prefix or for case."""
    for reference in references:
        require_storable("reference", reference)
    keys = "SELECT ledger.reference_key(typed) FROM unnest(%s::text[]) typed"
    params = {
        "account": account_ids(connection, member),
        "keys": [key for (key,) in connection.execute(keys, [list(references)])],
    }
    found = dict.fromkeys(
        one.reference for one in fetch_all(connection, Original, _WITH_NUMBER, params)
    )
    orders = filter(None, (order_named(connection, member, reference) for reference in found))
    return list({order.reference: order for order in orders}.values())


def _order_reference(original: Original, used: Collection[str]) -> str:
    """A suffix is the import's only if the rest is in use: a shop's own may be order#1001."""
    reference = original.reference
    if not original.is_imported:
        return reference
    first_try = _TRY.sub(r"\1", reference)
    stem = first_try.rpartition("#")[0]
    if stem in used:
        return stem
    if len(stem) == _LINE_STEM and len(cut := [r for r in used if _is_cut_to(r, stem)]) == 1:
        return cut[0]
    return first_try if first_try in used else reference


def _is_cut_to(reference: str, stem: str) -> bool:
    return reference.startswith(stem) and not reference.startswith(f"{stem}#")
