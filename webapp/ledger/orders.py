"""An order: what it spent and earned, all that was done about those since, and what stands now.

After a merge its entries can be on several shards, so links are followed a step at a time.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from webapp.database.connection import Connection
from webapp.ledger.grants import Grant, grants_with_ids
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.links import relatives_of
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.order_references import NamedOrder
from webapp.ledger.references import visible_reference
from webapp.ledger.withdraws import Withdraw, withdraws_with_ids

# Only a spend's parts follow from it. Those of an extend all are other grants' affair.
_FOLLOWING = """
    SELECT id, user_id FROM ledger.all_deposit
    WHERE user_id = ANY(%(relatives)s)
        AND (origin_id = ANY(%(ids)s::bigint[])
             OR kind = 'grace' AND caused_by_id = ANY(%(ids)s::bigint[]))
    UNION ALL
    SELECT id, user_id FROM ledger.withdraw
    WHERE user_id = ANY(%(relatives)s)
        AND (ARRAY[reverses_id, deposit_id, undoes_id, caused_by_id] && %(ids)s::bigint[]
             OR kind = 'spend' AND part_of_id = ANY(%(ids)s::bigint[]))
"""
_PRECEDING = """
    SELECT reference, coalesce(origin_id, caused_by_id) FROM ledger.all_deposit
    WHERE user_id = ANY(%(relatives)s) AND id = %(id)s
    UNION ALL
    SELECT CASE WHEN kind = 'spend' THEN reference END, coalesce(reverses_id, deposit_id, undoes_id)
    FROM ledger.withdraw WHERE user_id = ANY(%(relatives)s) AND id = %(id)s
"""


@dataclass(frozen=True)
class Earning:
    """A grant of the order, and what became of its points under any date and any member."""

    grant: Grant
    # The grant itself, and those that its points were moved to.
    family: Sequence[Grant]

    @property
    def revoked(self) -> int:
        return sum(one.revoked for one in self.family)

    @property
    def left(self) -> int:
        return sum(one.left for one in self.family)

    @property
    def outcomes(self) -> dict[str, int]:
        """With `left`, they add up to the grant's amount."""
        points = {
            "spent": sum(one.spent for one in self.family),
            "revoked": self.revoked,
            "expired": sum(one.expired for one in self.family),
        }
        return {outcome: count for outcome, count in points.items() if count}


@dataclass(frozen=True)
class Order:
    """What was undone stays among its entries, and counts in none of its figures."""

    reference: str
    spends: Sequence[Withdraw]
    earnings: Sequence[Earning]
    # Oldest first. A move is there once, and the transfers of a merge are left out.
    entries: Sequence[Grant | Withdraw]
    # The member of each entry, by its id.
    holders: dict[int, str]

    @property
    def spent(self) -> int:
        return sum(spend.points for spend in self.spends)

    @property
    def returned(self) -> int:
        return sum(spend.cancelled for spend in self.spends)

    @property
    def earned(self) -> int:
        return sum(earning.grant.amount for earning in self.earnings)

    @property
    def revoked(self) -> int:
        return sum(earning.revoked for earning in self.earnings)

    @property
    def shortfall(self) -> int:
        return sum(earning.grant.shortfall for earning in self.earnings)


def read_order(connection: Connection, view: MemberAsOf, named: NamedOrder) -> Order:
    holders = _with_all_following(
        connection, view.member, {one.id: one.member for one in named.originals}
    )
    grants: dict[int, Grant] = {}
    withdraws: dict[int, Withdraw] = {}
    for member in set(holders.values()):
        ids = [entry_id for entry_id, holder in holders.items() if holder == member]
        grants |= grants_with_ids(connection, replace(view, member=member), ids)
        withdraws |= withdraws_with_ids(connection, replace(view, member=member), ids)

    families = defaultdict(list)
    for grant in sorted(grants.values(), key=lambda grant: (grant.expires_on, grant.id)):
        families[grant.origin_id or grant.id].append(grant)
    entries: list[Grant | Withdraw] = [grant for grant in grants.values() if not grant.origin_id]
    entries += [one for one in withdraws.values() if not _is_transfer(one)]
    entries.sort(key=lambda entry: (entry.posted_at, entry.id))
    original_ids = named.entry_ids
    standing = [entry for entry in entries if entry.id in original_ids and not entry.is_undone]
    return Order(
        named.reference,
        [entry for entry in standing if isinstance(entry, Withdraw)],
        [Earning(entry, families[entry.id]) for entry in standing if isinstance(entry, Grant)],
        entries,
        holders,
    )


def reference_behind(connection: Connection, member: str, entry_id: int) -> str | None:
    """The reference of the spend or grant that an entry is, or that it goes back to."""
    relatives = relatives_of(connection, member)
    while row := connection.execute(
        _PRECEDING, {"relatives": relatives, "id": entry_id}
    ).fetchone():
        reference, entry_id = row
        if entry_id is None:
            return visible_reference(reference)
    return None


def _with_all_following(
    connection: Connection, member: str, holders: dict[int, str]
) -> dict[int, str]:
    relatives = relatives_of(connection, member)
    newest: Collection[int] = holders.keys()
    while newest:
        params = {"relatives": relatives, "ids": list(newest)}
        found: dict[int, str] = dict(connection.execute(_FOLLOWING, params).fetchall())
        newest = found.keys() - holders.keys()
        holders = holders | found
    return holders


def _is_transfer(withdraw: Withdraw) -> bool:
    return kind_named(withdraw.kind).report_line is ReportLine.TRANSFERRED
