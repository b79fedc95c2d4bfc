"""The calls that read members and their entries."""

from dataclasses import asdict
from datetime import date

from webapp.api import inputs, pagination, responses
from webapp.api.endpoints import EndpointGroup
from webapp.database.connection import Connection
from webapp.ledger import entries
from webapp.ledger.balances import holder_on, own_holding
from webapp.ledger.members import get_member, trim_member_id
from webapp.ledger.standing import standing_of

calls = EndpointGroup("Members", "Balances, history, and entries by reference.")

_MEMBER = "/members/<member:member>"


@calls.read(f"{_MEMBER}/balance", responses.Balance, inputs.AsOfQuery, ["unknown_member"])
def get_balance(connection: Connection, member: str, as_of: date | None = None) -> object:
    """Get a balance

    Today's is live, and includes the points that expire tonight. Any other day's is taken after
    its close, so it leaves out the points whose last valid day it is. A merged id keeps its own
    past, and from today on has its survivor's balance.
    """
    holder = holder_on(connection, member, as_of)
    held = own_holding(connection, holder, as_of)
    return {"member": holder, "points": held.points, **vars(held)}


@calls.read(_MEMBER, responses.Member, refusals=["unknown_member"])
def get_details(connection: Connection, member: str) -> object:
    """Get a member

    The member's details, live balance and next expiry. For a merged id, its survivor's.
    """
    standing = standing_of(connection, get_member(connection, member).id)
    held = own_holding(connection, standing.survivor)
    return asdict(get_member(connection, standing.survivor)) | {
        "balance": held.points,
        "next_expiry": held.next_expiry,
        "frozen": standing.freeze is not None,
        "former_ids": standing.aliases,
    }


@calls.read(f"{_MEMBER}/history", responses.History, inputs.HistoryQuery, ["unknown_member"])
def list_history(
    connection: Connection,
    member: str,
    limit: int,
    cursor: tuple[str, date, int] | None = None,
    own: bool = False,
) -> object:
    """List a member's history

    Every entry and expiry, newest first, with the balance after each. For a merged id it is the
    survivor's history, unless you ask for its `own`.
    """
    member = get_member(connection, member).id if own else holder_on(connection, member)
    found = entries.changes_of(connection, member, after=cursor, limit=limit + 1)
    return pagination.page(found, limit)


@calls.read("/entries", responses.Entries, inputs.ReferenceQuery)
def find_entries(
    connection: Connection,
    reference: str,
    limit: int,
    member: str | None = None,
    cursor: tuple[str, int] | None = None,
) -> object:
    """Find entries by reference

    A reference is unique per member and kind of entry, so one order may have a grant, a spend and
    a cancellation. If nothing matches, the list is empty. A reference that starts with
    `pointbook:`, as those that Pointbook makes up do, is found only with `member`. That also finds
    the entries of ids that are merged with it.
    """
    found = entries.entries_with_reference(
        connection,
        reference.strip(),
        member=member and trim_member_id(member),
        after=cursor,
        limit=limit + 1,
    )
    return pagination.page(found, limit)
