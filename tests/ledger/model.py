"""The ledger's rules again, in plain Python, as a second opinion on the SQL.

It shares no code with the product and keeps no totals: every figure is summed from a list of
moves. Operations change it as they go, so a caller that wants all or nothing works on a copy.
"""

import calendar
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

NEVER = date.max


class RefusedError(Exception):
    """Its one argument is the refusal's code."""


@dataclass(eq=False)
class Grant:
    amount: int
    expires_on: date
    at: datetime
    extends: "Grant | None" = None
    asked_back: int = 0
    shortfall: int = 0

    @property
    def origin(self):
        return self.extends.origin if self.extends else self


@dataclass(frozen=True)
class Move:
    """Points that enter (+) or leave (−) a grant, under their name in the P&L."""

    at: datetime
    kind: str
    grant: Grant
    points: int


def default_expiry(day):
    return date(day.year + 1, day.month, calendar.monthrange(day.year + 1, day.month)[1])


def has_expired(grant, as_of, today):
    """Today is live. Any other day is taken after its close."""
    if grant.expires_on == NEVER:
        return False
    return grant.expires_on < as_of if as_of == today else grant.expires_on <= as_of


@dataclass
class Account:
    """One member's points. Every `at` carries the UTC offset that the ledger's zone had then."""

    grants: list = field(default_factory=list)
    spends: list = field(default_factory=list)
    moves: list = field(default_factory=list)
    latest_withdraw: datetime | None = None

    def grant(self, at, points, expires_on):
        self._require_in_order(at)
        expires_on = expires_on or default_expiry(at.date())
        if expires_on < at.date():
            raise RefusedError("invalid_expiry")
        self._add(Grant(points, expires_on, at), "granted")
        return {"expires_on": expires_on}

    def spend(self, at, points):
        self._withdraw(at)
        draws = self._draw(at, "spent", self._usable(at, self.grants), points)
        if sum(taken for _, taken in draws) < points:
            raise RefusedError("insufficient_points")
        self.spends.append([list(draw) for draw in draws])
        return {"allocations": self._numbered(draws)}

    def cancel(self, at, spend, points, grace_days):
        draws = self.spends[spend]
        standing = sum(taken for _, taken in draws)
        if standing == 0:
            raise RefusedError("already_cancelled")
        wanted = points or standing
        if wanted > standing:
            raise RefusedError("cancel_exceeds_spend")
        self._withdraw(at)

        returns = []
        for draw in reversed(draws):
            if returned := min(wanted, draw[1]):
                draw[1] -= returned
                wanted -= returned
                returns.append(self._give_back(at, draw[0], returned))
        lapsed = sum(part[-1] for part in returns)
        grace_expires_on = at.date() + timedelta(grace_days) if grace_days and lapsed else None
        if grace_expires_on:
            self._add(Grant(lapsed, grace_expires_on, at), "granted")
        return {"returns": sorted(returns), "grace_expires_on": grace_expires_on}

    def revoke(self, at, grant, points):
        self._withdraw(at)
        origin = self.grants[grant].origin
        family = [other for other in self.grants if other.origin is origin]
        if origin.at > at:
            raise RefusedError("unknown_grant")
        if not (usable := self._usable(at, family)):
            raise RefusedError("grant_expired")
        expired = sum(self.left(other) for other in family if other not in usable)
        unasked = origin.amount - origin.asked_back - expired
        if unasked == 0:
            raise RefusedError("already_revoked")
        wanted = points or unasked
        if wanted > unasked:
            raise RefusedError("revoke_exceeds_grant")
        draws = self._draw(at, "revoked", usable, wanted)
        revoked = sum(taken for _, taken in draws)
        origin.asked_back += wanted
        origin.shortfall += wanted - revoked
        return {
            "revoked": revoked,
            "shortfall": wanted - revoked,
            "allocations": self._numbered(draws),
        }

    def extend(self, at, grant, expires_on):
        self._withdraw(at)
        old = self.grants[grant]
        if old.at > at:
            raise RefusedError("unknown_grant")
        if not self._usable(at, [old]):
            raise RefusedError("grant_expired")
        if not (points := self.left(old)):
            raise RefusedError("nothing_to_extend")
        if expires_on <= old.expires_on:
            raise RefusedError("invalid_expiry")
        self.moves.append(Move(at, "moved", old, -points))
        self._add(Grant(points, expires_on, at, extends=old), "moved")
        return {"points": points}

    def left(self, grant, through=NEVER):
        return sum(m.points for m in self.moves if m.grant is grant and m.at.date() <= through)

    def balance_after(self, at, moves_so_far):
        """The balance at `at`. Within that instant, only the first `moves_so_far` moves count."""
        return sum(
            move.points
            for position, move in enumerate(self.moves)
            if (move.at, position) < (at, moves_so_far) and move.grant.expires_on >= at.date()
        )

    def buckets(self, day, today):
        held = Counter()
        for grant in self.grants:
            if not has_expired(grant, day, today):
                held[grant.expires_on] += self.left(grant, through=day)
        return +held

    def movements(self, first, last, today):
        totals = Counter()
        for move in self.moves:
            if first <= move.at.date() <= last:
                totals[move.kind] += move.points
        breakage = self.breakage(first, last, today)
        return Counter(
            granted=totals["granted"],
            spent=-totals["spent"],
            returned=totals["returned"],
            revoked=-totals["revoked"],
            expired=sum(points for (_, figure), points in breakage.items() if figure != "matured"),
        )

    def breakage(self, first, last, today):
        """Points by (day, figure)."""
        figures = Counter()
        for move in self.moves:
            last_day = move.grant.expires_on
            if move.at.date() > last_day:
                figures[move.at.date(), "lapsed"] += move.points
            elif has_expired(move.grant, last, today):
                figures[last_day, "unspent"] += move.points
                if move.kind not in ("spent", "returned"):
                    figures[last_day, "matured"] += move.points
        return Counter({key: n for key, n in figures.items() if n and first <= key[0] <= last})

    def _add(self, grant, kind):
        self.grants.append(grant)
        self.moves.append(Move(grant.at, kind, grant, grant.amount))

    def _require_in_order(self, at):
        if self.latest_withdraw and at < self.latest_withdraw:
            raise RefusedError("before_latest_withdraw")

    def _withdraw(self, at):
        if not self.grants:
            raise RefusedError("unknown_member")
        self._require_in_order(at)
        self.latest_withdraw = at

    def _usable(self, at, grants):
        valid = [grant for grant in grants if grant.at <= at and grant.expires_on >= at.date()]
        return sorted(valid, key=lambda grant: grant.expires_on)

    def _draw(self, at, kind, grants, wanted):
        draws = []
        for grant in grants:
            if taken := min(wanted, self.left(grant)):
                self.moves.append(Move(at, kind, grant, -taken))
                draws.append((grant, taken))
                wanted -= taken
        return draws

    def _give_back(self, at, grant, points):
        revoked = min(points, grant.origin.shortfall)
        grant.origin.shortfall -= revoked
        self.moves += [Move(at, "returned", grant, points), Move(at, "revoked", grant, -revoked)]
        lapsed = points - revoked if grant.expires_on < at.date() else 0
        return self.grants.index(grant), points, revoked, lapsed

    def _numbered(self, draws):
        return [(self.grants.index(grant), points) for grant, points in draws]
