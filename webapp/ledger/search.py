"""Member search by what a caller can say: an id, a name, contact details or an order number."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from webapp.database.connection import Connection
from webapp.ledger.members import Listed, members_with_ids, trim_member_id
from webapp.ledger.order_references import NamedOrder, order_named
from webapp.ledger.refusals import RefusalError, require_storable
from webapp.ledger.search_hits import Hit, Rank, hits_for
from webapp.ledger.standing import account_ids

MAX_QUERY_LENGTH = 254
_ORDERS_PER_MEMBER = 5


@dataclass(frozen=True)
class Match(Listed):
    """A member that a search found, with the entry if it was the reference that matched."""

    is_exact: bool
    reference: str | None
    entry_id: int | None
    entry_kind: str | None
    # The member's first few orders that match as well as that entry does.
    orders: Sequence[NamedOrder] = field(default=(), kw_only=True)


def search_members(connection: Connection, text: str, limit: int) -> list[Match]:
    """The best matches, each member once; exact ones come first."""
    require_storable("search", text)
    text = trim_member_id(text)
    if len(text) > MAX_QUERY_LENGTH:
        raise RefusalError(
            "invalid_text", f"A search can be at most {MAX_QUERY_LENGTH} characters."
        )
    if not text:
        return []
    best = _best_by_member(connection, hits_for(connection, text, limit), limit)
    # The digits of one id are no rival to the whole of another.
    has_very_id = any(hits[0].rank is Rank.ID for hits in best.values())
    least_exact = Rank.ORDER_NUMBER if has_very_id else Rank.ID_DIGITS
    return [
        Match(
            **vars(member),
            is_exact=first.rank <= least_exact,
            reference=first.reference,
            entry_id=first.entry_id,
            entry_kind=first.entry_kind,
            orders=_orders_of(connection, member.id, best[member.id]),
        )
        for member in members_with_ids(connection, list(best))
        for first in best[member.id][:1]
    ]


def _best_by_member(
    connection: Connection, hits: Sequence[Hit], limit: int
) -> dict[str, list[Hit]]:
    """Each member's hits of their best rank. A merged id's entries count as its survivor's."""
    survivors: dict[str, str] = {}
    best: dict[str, list[Hit]] = {}
    for hit in hits:
        member = hit.member
        if hit.entry_id:
            if member not in survivors:
                survivors[member] = account_ids(connection, member)[0]
            member = survivors[member]
        if member in best:
            if hit.rank == best[member][0].rank:
                best[member].append(hit)
        elif len(best) < limit:
            best[member] = [hit]
    return best


def _orders_of(connection: Connection, member: str, hits: Sequence[Hit]) -> list[NamedOrder]:
    orders: list[NamedOrder] = []
    for hit in hits:
        is_known = any(hit.entry_id in order.entry_ids for order in orders)
        if is_known or not hit.reference or hit.entry_kind not in ("grant", "spend"):
            continue
        if order := order_named(connection, member, hit.reference):
            orders.append(order)
        if len(orders) == _ORDERS_PER_MEMBER:
            break
    return orders
