"""The ledger's operations again, in plain Python, as a second opinion on the SQL.

The model shares no code with the product. It calls entries by the ids that the ledger gave them.
Operations change it as they go, so a caller that wants all or nothing works on a copy.
"""

import calendar
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from tests.ledger.model.points import Grant, Lot, Points, Purse, total_by


class RefusedError(Exception):
    """Its one argument is the refusal's code."""


def refuse_if(condition, code):
    if condition:
        raise RefusedError(code)


@dataclass(eq=False)
class Entry:
    """One call that posted. It fills in the fields that its undo will need."""

    kind: str
    member: str
    at: datetime
    id: int | None = None
    undoes: "Entry | None" = None
    undone_by: "Entry | None" = None
    # The grants that it touched.
    grants: set = field(default_factory=set)
    # (purse, points) that it revoked or reinstated, and what it added to the shortfall.
    draws: list = field(default_factory=list)
    shortfall: int = 0
    # The shares that it refunded, and (purse, points) of the grace that goes with them.
    shares: list = field(default_factory=list)
    graces: list = field(default_factory=list)
    # The payments that it gave back.
    payments: list = field(default_factory=list)
    # (from, to, points)
    moves: list = field(default_factory=list)
    into: str | None = None


@dataclass(eq=False)
class Share:
    """Spent points of one purse. Any of `spends` can refund them, highest `place` first."""

    purse: Purse
    points: int
    place: int
    spends: tuple


@dataclass(eq=False)
class Payment:
    purse: Purse
    points: int
    refund: Entry


def default_expiry(day):
    return date(day.year + 1, day.month, calendar.monthrange(day.year + 1, day.month)[1])


class Model:
    def __init__(self):
        self.points = Points()
        self.entries = []
        self.lots = []
        self.shares = []
        # By the id of each of the ledger's grants.
        self.purses = {}
        # By alias: the merge that stands.
        self.merges = {}
        self.frozen = set()
        # By member: all ids that merges have ever joined to it, and its own.
        self.relatives = {}
        # The (grant id, points) that the ledger drew in the call under way. See `_draw`.
        self.ledgers_draws = None

    def survivor(self, member):
        return self.survivor(self.merges[member].into) if member in self.merges else member

    def account(self, member):
        return [other for other in self.relatives if self.survivor(other) == self.survivor(member)]

    def entry(self, entry_id):
        return next(entry for entry in self.entries if entry.id == entry_id)

    def refundable(self, spend):
        return [share for share in self.shares if spend in share.spends and share.points]

    def grant(self, at, member, points, expires_on):
        self.relatives.setdefault(member, {member})
        entry = self.post("grant", at, member)
        expires_on = expires_on or default_expiry(at.date())
        refuse_if(expires_on < at.date(), "invalid_expiry")
        self._new_grant(entry, points, expires_on)
        return {"expires_on": expires_on}

    def spend(self, at, member, points):
        refuse_if(self.survivor(member) in self.frozen, "member_frozen")
        entry = self.post("spend", at, member)
        draws = self._draw(entry, self._usable(entry), points)
        refuse_if(sum(taken for _, taken in draws) < points, "insufficient_points")
        for place, (purse, taken) in enumerate(draws):
            self.change(entry, "spent", purse, -taken)
            self.shares.append(Share(purse, taken, place, (entry,)))
        return {}

    def cancel(self, at, member, spend_id, points, grace_days):
        spend = self.entry(spend_id)
        refuse_if(spend.member not in self.account(member), "unknown_spend")
        standing = sum(share.points for share in self.refundable(spend))
        refuse_if(standing == 0, "already_cancelled")
        refuse_if((points or standing) > standing, "cancel_exceeds_spend")
        entry = self.post("cancellation", at, member, holder=spend.member)
        lapses = self.refund(entry, spend, points or standing)

        grace_expires_on = at.date() + timedelta(grace_days) if grace_days and lapses else None
        for lapsed in lapses if grace_days else ():
            grace = self._new_grant(entry, lapsed.total(), grace_expires_on)
            grace.grant.replaces = lapsed
            entry.graces.append((grace, lapsed.total()))
        return {
            "returned": points or standing,
            "lapsed": sum(lapsed.total() for lapsed in lapses),
            "revoked": sum(p.points for g in entry.grants for p in g.payments if p.refund is entry),
            "grace_expires_on": grace_expires_on,
        }

    def revoke(self, at, member, grant_id, points):
        grant = self._purse(member, grant_id).grant
        entry = self.post("revocation", at, member)
        refuse_if(grant.at > at, "unknown_grant")
        unmoved = self.points.held(
            lambda c: c.purse.grant is grant and c.line in ("granted", "moved")
        )
        lots = total_by(lambda purse: purse.lot, unmoved.items())
        refuse_if(all(lot.expires_on < at.date() for lot in lots), "grant_expired")
        held = self.points.of_grant(grant)
        expired = sum(left for purse, left in held.items() if purse.expires_on < at.date())
        unasked = grant.amount - grant.asked_back - expired
        refuse_if(unasked <= 0, "already_revoked")
        wanted = points or unasked
        refuse_if(wanted > unasked, "revoke_exceeds_grant")
        usable = {purse: n for purse, n in self._usable(entry).items() if purse.grant is grant}
        draws = self._draw(entry, usable, wanted)
        revoked = sum(taken for _, taken in draws)
        self.ask_back(entry, grant, draws, wanted - revoked)
        return {"revoked": revoked, "shortfall": wanted - revoked}

    def extend(self, at, member, grant_id, expires_on):
        return self._move("extend", at, member, grant_id, expires_on)

    def shorten(self, at, member, grant_id, expires_on):
        return self._move("shorten", at, member, grant_id, expires_on)

    def restore(self, at, member, grant_id, expires_on):
        return self._move("restore", at, member, grant_id, expires_on)

    def extend_all(self, at, member, expires_on):
        entry = self.post("move", at, member)
        refuse_if(expires_on < at.date(), "invalid_expiry")
        sooner = Counter(
            {p: n for p, n in self._usable(entry).items() if p.expires_on < expires_on}
        )
        for purse, points in self._draw(entry, sooner, sooner.total()):
            self.move(entry, purse, self._new_lot(purse.grant, expires_on, purse.merges), points)
        if not sooner:
            self.entries.remove(entry)
        return {"points": sooner.total()}

    def merge(self, at, member, into):
        refuse_if(not {member, into} <= self.relatives.keys(), "unknown_member")
        refuse_if(member == into, "same_member")
        refuse_if(member in self.merges or self.survivor(into) == member, "already_merged")
        refuse_if({member, self.survivor(into)} & self.frozen, "member_frozen")
        entry = self.post("merge", at, member)
        entry.into = self.survivor(into)
        self.merges[member] = entry
        joined = self.relatives[member] | self.relatives[into]
        self.relatives |= dict.fromkeys(joined, joined)
        return {"points": sum(self._usable(entry).values())}

    def freeze(self, at, member):
        entry = self.post("freeze", at, member)
        refuse_if(entry.member in self.frozen, "member_frozen")
        self.frozen.add(entry.member)
        return {}

    def unfreeze(self, at, member):
        entry = self.post("unfreeze", at, member)
        refuse_if(entry.member not in self.frozen, "not_frozen")
        self.frozen.remove(entry.member)
        return {}

    def give_to_survivors(self, at):
        """Every call ends with this, so that an alias holds no valid points."""
        for purse, points in self.points.held(lambda c: c.at <= at).items():
            if purse.expires_on >= at.date() and purse.owner in self.merges:
                self.points.move(at, purse, self._onwards(purse)[-1], points)

    def post(self, kind, at, member, holder=None):
        refuse_if(member not in self.relatives, "unknown_member")
        survivor = self.survivor(member)
        refuse_if(self._has_withdraw_after(at, survivor), "before_latest_withdraw")
        self.entries.append(Entry(kind, holder or survivor, at))
        return self.entries[-1]

    def change(self, entry, line, purse, points):
        entry.grants.add(purse.grant)
        self.points.add(entry.at, line, purse, points)

    def move(self, entry, source, target, points):
        self.change(entry, "moved", source, -points)
        self.change(entry, "moved", target, points)
        entry.moves.append((source, target, points))

    def ask_back(self, entry, grant, draws, shortfall):
        """Revoke, or with negative points reinstate."""
        for purse, points in draws:
            self.change(entry, "revoked", purse, -points)
        entry.grants.add(grant)
        entry.draws, entry.shortfall = draws, shortfall
        grant.asked_back += sum(points for _, points in draws) + shortfall
        grant.shortfall += shortfall

    def refund(self, entry, spend, wanted):
        """Returns what lapsed, by purse, for each spend whose points it reached."""
        lapses = {}
        for share in sorted(self.refundable(spend), key=_turn_to_be_refunded, reverse=True):
            if not (points := min(wanted, share.points)):
                break
            purse, wanted = share.purse, wanted - points
            share.points -= points
            entry.shares.append(Share(purse, points, share.place, share.spends))
            self.change(entry, "returned", purse, points)
            if paid := min(points, purse.grant.shortfall):
                self.pay(entry, Payment(purse, paid, entry))
            if purse.expires_on < entry.at.date() and points > paid:
                lapses.setdefault(share.spends, Counter())[purse] += points - paid
        return list(lapses.values())

    def pay(self, entry, payment):
        self.change(entry, "revoked", payment.purse, -payment.points)
        payment.purse.grant.shortfall -= payment.points
        payment.purse.grant.payments.append(payment)

    def graced(self, purse):
        """Its lapsed points that the member has had again, as grace."""
        grants = {lot.grant for lot in self.lots}
        return sum(min(g.replaces[purse], g.amount - g.asked_back) for g in grants)

    def gather(self, at, purse, wanted):
        """A correction follows the points. Returns how many of `wanted` the purse then has."""
        owners = [later.owner for later in self._onwards(purse)]
        for other, points in reversed(self.points.held().items()):
            own, further = other.merges[: len(purse.merges)], other.merges[len(purse.merges) :]
            way = [merge.into for merge in further]
            if (other.lot, own) == purse and way and way == owners[: len(way)]:
                missing = wanted - self.points.held()[purse]
                self.points.move(
                    at, other, purse, max(min(missing, points - self.graced(other)), 0)
                )
        return min(wanted, self.points.held()[purse])

    def gather_movable(self, at, purse, wanted):
        graced = self.graced(purse)
        return max(self.gather(at, purse, wanted + graced) - graced, 0)

    def _move(self, verb, at, member, grant_id, expires_on):
        old = self._purse(member, grant_id)
        entry = self.post("move", at, member, holder=old.owner)
        made_at = next(change.at for change in self.points.changes if change.purse == old)
        refuse_if(made_at > at, "unknown_grant")
        has_expired = old.expires_on < at.date()
        refuse_if(verb == "restore" and not has_expired, "grant_not_expired")
        refuse_if(verb != "restore" and has_expired, "grant_expired")
        points = self.gather_movable(at, old, old.grant.amount)
        refuse_if(points == 0, f"nothing_to_{verb}")
        refuse_if(expires_on < at.date(), "invalid_expiry")
        refuse_if(verb == "extend" and expires_on <= old.expires_on, "invalid_expiry")
        refuse_if(verb == "shorten" and expires_on >= old.expires_on, "invalid_expiry")
        self.move(entry, old, self._new_lot(old.grant, expires_on, old.merges), points)
        return {"points": points}

    def _purse(self, member, grant_id):
        refuse_if(self.purses[grant_id].owner not in self.account(member), "unknown_grant")
        return self.purses[grant_id]

    def _onwards(self, purse):
        """The purses that its points pass through on their way to the survivor."""
        if purse.owner not in self.merges:
            return []
        following = purse.after(self.merges[purse.owner])
        return [following, *self._onwards(following)]

    def _new_lot(self, grant, expires_on, merges=()):
        self.lots.append(Lot(grant, expires_on, merges))
        return Purse(self.lots[-1], merges)

    def _new_grant(self, entry, points, expires_on):
        purse = self._new_lot(Grant(points, entry.at, entry.member), expires_on)
        self.change(entry, "granted", purse, points)
        return purse

    def _has_withdraw_after(self, at, member):
        """An import can go behind grants, freezes, and what was done with grants now undone."""
        return any(
            entry.into or not all(map(_is_undone, entry.grants))
            for entry in self.entries
            if entry.at > at and entry.kind != "grant" and member in (entry.member, entry.into)
        )

    def _usable(self, entry):
        """The member's valid points that were there at the entry's time, and still are."""
        then = self.points.held(lambda change: change.at <= entry.at)
        return {
            purse: points
            for purse, points in (then & self.points.held()).items()
            if purse.owner == entry.member and purse.expires_on >= entry.at.date()
        }

    def _draw(self, entry, usable, wanted):
        """(purse, points): what expires first, and the older of two with the same date.

        The rules leave open how old merged points are. There the ledger may choose within a date.
        """
        draws = []
        for purse in sorted(usable, key=lambda purse: (purse.expires_on, purse.lot.id)):
            if taken := min(wanted, usable[purse]):
                draws.append((purse, taken))
                wanted -= taken
        if self.ledgers_draws is None:
            return draws
        chosen = [(self.purses[grant_id], points) for grant_id, points in self.ledgers_draws]
        assert chosen == draws or len(self.relatives[entry.member]) > 1
        assert total_by(lambda purse: purse, chosen) <= Counter(usable)
        assert total_by(lambda p: p.expires_on, chosen) == total_by(lambda p: p.expires_on, draws)
        return chosen


def _turn_to_be_refunded(share):
    return share.place, [spend.id for spend in reversed(share.spends)]


def _is_undone(grant):
    return grant.was_undone and (grant.asked_back, grant.shortfall) == (grant.amount, 0)
