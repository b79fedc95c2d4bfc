"""A member's expiry buckets in brief."""

from webapp.formatting import show_day
from webapp.ledger.balances import Holding, Horizon
from webapp.ledger.values import NEVER

_MOST_DATES = 4


def after_next_expiry(holding: Holding) -> list[Horizon]:
    """A few dates, all later ones as one, and "Never". With the next expiry, they are the balance.

    Empty if nothing expires, since the balance then says it all.
    """
    if holding.next_expiry is None:
        return []
    dated = [bucket for bucket in holding.buckets[1:] if bucket.expires_on != NEVER]
    named = dated if len(dated) <= _MOST_DATES else dated[: _MOST_DATES - 1]
    summary = [
        *(Horizon(show_day(bucket.expires_on), bucket.points) for bucket in named),
        Horizon("Later", sum(bucket.points for bucket in dated[len(named) :])),
        Horizon("Never", sum(one.points for one in holding.buckets if one.expires_on == NEVER)),
    ]
    return [horizon for horizon in summary if horizon.points]
