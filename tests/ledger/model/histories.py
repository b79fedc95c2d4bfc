"""Seeded histories. Each step looks at the model, so that most requests can post."""

import os
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from random import Random

from tests.ledger.model.machine import ZONE, Request, local
from tests.ledger.model.points import NEVER
from webapp.reports.periods import ONE_DAY, Period, month_end

MEMBERS = ("123", "00123", "会員")
AMOUNTS = (30, 10, 50, 100, 1, 70)
PARTS = (None, None, 10, 30, 1, 70)
LIFETIMES = (0, 1, 2, 3, 5, 10, 40)
# Only this run has to reach every operation. Another may be a single history.
IS_DEFAULT_RUN = not {"MODEL_HISTORIES", "MODEL_SEED"} & os.environ.keys()


def seeds(default):
    first = int(os.environ.get("MODEL_SEED", "0"))
    return range(first, first + int(os.environ.get("MODEL_HISTORIES", default)))


class History:
    def __init__(self, machine, seed):
        self.machine = machine
        self.random = Random(seed)
        self.pick = self.random.choice
        # A history leans on a few operations, so that their rules meet each other.
        self.requests = {
            request: weight * self.pick((1, 1, 3))
            for request, weight in {
                self.grant: 3, self.spend: 6, self.cancel: 7, self.revoke: 4, self.extend: 2,
                self.shorten: 2, self.restore: 2, self.extend_all: 2, self.undo: 16,
                self.merge: 2, self.freeze: 0.5, self.unfreeze: 1,
            }.items()
        }  # fmt: skip
        self.stories = {
            self.let_time_pass: 5, self.go_to_midnight: 1, self.send_again: 5,
            self.read_the_reports: 1, self.unwind_a_purchase: 1, self.import_behind_a_grant: 1,
            self.import_again: 0.5, self.revoke_twice: 0.5, self.freeze_for_a_while: 0.7,
            self.part_and_rejoin: 1, self.move_twice: 0.5,
        }  # fmt: skip
        for member in (MEMBERS[0], *MEMBERS):
            self.post("grant", member, points=100, expires_on=self.date())
        self.post("spend", MEMBERS[0], points=self.pick((*AMOUNTS, 150)))
        for member, into in list(pairwise(MEMBERS))[: seed % 3]:
            self.post("merge", member, into=into)

    @property
    def model(self):
        return self.machine.model

    def run(self, steps):
        for _ in range(steps):
            step = self.weighted(self.requests | self.stories)
            if request := step():
                self.machine.post(request)

    def request(self):
        return self.weighted(self.requests)()

    def post(self, operation, member, at=None, **arguments):
        return self.machine.post(Request(operation, member, arguments, at))

    def weighted(self, weights):
        return self.random.choices(list(weights), list(weights.values()))[0]

    def recent(self, items, likely=lambda item: True):
        """One of `items`: usually a late one, of those for which the request is likely to post."""
        if self.random.random() < 0.85:
            items = [item for item in items if likely(item)] or items
        return items[-1 - int(self.random.expovariate(0.35)) % len(items)]

    def member(self):
        return self.pick((MEMBERS[0], *MEMBERS))

    def id_for(self, holder):
        """Any id of the holder's account, and now and then one that may be a stranger's."""
        return self.pick(MEMBERS if self.random.random() < 0.05 else self.model.account(holder))

    def date(self, lifetimes=LIFETIMES):
        return self.machine.today + timedelta(self.pick(lifetimes))

    def hours_ago(self, *hours):
        return local(self.machine.now - timedelta(hours=self.pick(hours)))

    def perhaps_past(self):
        return self.hours_ago(0, 1, 20, 70) if self.random.random() < 0.15 else None

    def on_a_lot(self, operation, at=None, expired=False, **arguments):
        held, today = self.model.points.held(), self.machine.today
        wanted = {purse.lot for purse in held if (purse.expires_on < today) == expired}
        lot = self.recent(self.model.lots, lambda lot: lot in wanted or operation == "revoke")
        if self.random.random() < 0.25:
            lot = self.pick(self.model.lots)
        member = self.id_for(self.model.purses[lot.id].owner)
        return Request(operation, member, {"grant_id": lot.id, **arguments}, at)

    def grant(self):
        expires_on = self.pick([self.date()] * 7 + [None, NEVER, self.date([-1])])
        arguments = {"points": self.pick(AMOUNTS), "expires_on": expires_on}
        return Request("grant", self.member(), arguments, self.perhaps_past())

    def spend(self):
        today = self.machine.today
        member = self.member()
        balance = self.model.points.buckets(today, today, self.model.survivor(member)).total()
        points = self.pick((*AMOUNTS, balance or 1, balance // 2 + 1))
        return Request("spend", member, {"points": points}, self.perhaps_past())

    def cancel(self):
        spends = [entry for entry in self.model.entries if entry.kind == "spend"]
        spend = self.recent(spends, self.model.refundable)
        grace_days = self.pick((None, 2, 30, 0))
        arguments = {"spend_id": spend.id, "points": self.pick(PARTS), "grace_days": grace_days}
        return Request("cancel", self.id_for(spend.member), arguments, self.perhaps_past())

    def revoke(self):
        return self.on_a_lot("revoke", self.perhaps_past(), points=self.pick(PARTS))

    def extend(self):
        return self.on_a_lot("extend", self.perhaps_past(), expires_on=self.date((2, 4, 6, 20, 80)))

    def shorten(self):
        return self.on_a_lot("shorten", expires_on=self.date((-1, 0, 0, 1, 2)))

    def restore(self):
        return self.on_a_lot("restore", expired=True, expires_on=self.date((-1, *LIFETIMES)))

    def extend_all(self):
        return Request("extend_all", self.member(), {"expires_on": self.date((-1, *LIFETIMES))})

    def undo(self):
        entries = self.model.entries
        if self.random.random() < 0.4:
            kind = self.pick(sorted({entry.kind for entry in entries}))
            entries = [entry for entry in entries if entry.kind == kind]
        entry = self.recent(entries, lambda entry: not entry.undone_by)
        return Request("undo", self.id_for(entry.member), {"entry_id": entry.id})

    def merge(self):
        member, into = self.random.sample(MEMBERS, 2)
        return Request("merge", member, {"into": self.pick([into] * 10 + [member, "nobody"])})

    def freeze(self):
        return Request("freeze", self.member(), {})

    def unfreeze(self):
        return Request("unfreeze", self.pick([*sorted(self.model.frozen) * 3, self.member()]), {})

    def let_time_pass(self, hours=None):
        self.machine.move_clock(
            self.machine.now + timedelta(hours=hours or self.pick((24, 1, 7, 50)))
        )

    def go_to_midnight(self):
        today = self.machine.today
        last_day = self.pick((today, today, today, month_end(today)))
        midnight = datetime.combine(last_day + ONE_DAY, time(), ZONE).astimezone(UTC)
        self.machine.move_clock(midnight - timedelta(microseconds=self.pick((0, 1))))

    def send_again(self):
        first = self.pick(self.machine.accepted[self.pick((0, -4)) :])
        for member in self.machine.ids_that_replay(first):
            self.machine.replay(first, member)

    def read_the_reports(self):
        last = self.date(range(-12, 13))
        self.machine.compare_reports(Period(last - timedelta(self.pick(range(46))), last))

    def unwind_a_purchase(self):
        """Single steps would seldom line up a shortfall, an extension, an expiry and grace."""
        member = self.member()
        grant_id = self.post("grant", member, points=100, expires_on=self.machine.today)
        spend_ids = [self.post("spend", member, points=self.pick(AMOUNTS))]
        if self.pick((True, False)):
            self.post("extend", member, grant_id=grant_id, expires_on=self.date((2, 4)))
            spend_ids.append(self.post("spend", member, points=self.pick(AMOUNTS)))
        self.post("revoke", member, grant_id=grant_id, points=self.pick(PARTS))
        self.let_time_pass(self.pick((1, 24, 72)))
        for spend_id in filter(None, spend_ids):
            self.post("cancel", member, spend_id=spend_id, points=self.pick(PARTS), grace_days=2)
        for _ in range(self.pick((0, 2))):
            self.post("restore", member, grant_id=grant_id, expires_on=self.date())

    def revoke_twice(self):
        """The second may leave a shortfall, which the first one's points would have paid."""
        member = self.member()
        grant_id = self.post("grant", member, points=100, expires_on=self.machine.today)
        self.post("spend", member, points=self.pick((30, 70)))
        first = self.post("revoke", member, grant_id=grant_id, points=30)
        self.post("revoke", member, grant_id=grant_id, points=self.pick((None, 10)))
        self.post("undo", member, entry_id=first)

    def move_twice(self):
        """A refund leaves points in the first move's grant, after the second has emptied it."""
        member = self.member()
        self.post("grant", member, points=100, expires_on=self.machine.today)
        first = self.post("extend_all", member, expires_on=self.date([1]))
        spend_id = self.post("spend", member, points=30)
        self.post("extend_all", member, expires_on=self.date([2]))
        if spend_id:
            self.post("cancel", member, spend_id=spend_id, points=None, grace_days=None)
        self.post("undo", member, entry_id=first)

    def freeze_for_a_while(self):
        member = self.member()
        freeze_id = self.post("freeze", member)
        self.run(2)
        unfreeze_id = self.post("unfreeze", member)
        if entry_id := self.pick((freeze_id, unfreeze_id, None)):
            self.post("undo", member, entry_id=entry_id)

    def part_and_rejoin(self):
        if merges := list(self.model.merges.values()):
            merge = self.pick(merges)
            unmerge_id = self.post("undo", merge.member, entry_id=merge.id)
            self.run(self.pick((0, 3)))
            if unmerge_id and self.pick((True, False)):
                self.post("undo", merge.member, entry_id=unmerge_id)

    def import_behind_a_grant(self):
        """The spend must pass over the newer grant, and may draw on one that has since expired."""
        member, points = self.member(), self.pick(AMOUNTS)
        self.post("grant", member, points=50, expires_on=self.date([1]))
        self.let_time_pass(48)
        self.post("grant", member, points=points, expires_on=self.date())
        self.post("spend", member, self.hours_ago(47, 20, 1), points=points)

    def import_again(self):
        """A wrong history is imported and undone, and the right one goes in behind the undos."""
        member = self.member()
        self.let_time_pass(24)
        at = self.hours_ago(23, 1)
        for points in (100, 70):
            grant_id = self.post("grant", member, at, points=points, expires_on=self.machine.today)
            spend_id = self.post("spend", member, at, points=30)
            for entry_id in filter(None, (spend_id, grant_id) if points == 100 else ()):
                self.post("undo", member, entry_id=entry_id)
