"""Posts each request to both the ledger and the model, and requires that they agree."""

import pickle
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import partial
from zoneinfo import ZoneInfo

from tests.ledger.model.points import NEVER, Purse
from tests.ledger.model.rules import Model, RefusedError
from tests.ledger.model.undo import KINDS, owes_beside_points, undo
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError
from webapp.reports.balance_sheet import balance_sheet
from webapp.reports.breakage import breakage
from webapp.reports.periods import ONE_DAY, Period, Unit
from webapp.reports.profit_and_loss import profit_and_loss

# Just before a leap day, a month end and a change to summer time, eight hours behind UTC.
ZONE = ZoneInfo("America/Los_Angeles")
START = datetime(2024, 2, 26, 20, tzinfo=ZONE)
FIRST_DAY = START.date() - timedelta(days=10)
OPERATIONS = (
    "grant", "spend", "cancel", "revoke", "extend", "shorten", "restore", "extend_all", "merge",
    "freeze", "unfreeze", *(f"undo {kind}" for kind in KINDS),
)  # fmt: skip


@dataclass(frozen=True)
class Request:
    operation: str
    member: str
    arguments: dict
    at: datetime | None = None
    reference: str | None = None

    def __str__(self):
        arguments = " ".join(f"{name}={value}" for name, value in self.arguments.items())
        return f"{self.member} {self.operation} {arguments}" + (f" at {self.at}" if self.at else "")


@dataclass(frozen=True)
class Accepted:
    request: Request
    answer: operations.Posted
    survivor: str
    changes_so_far: int


def local(moment):
    """With a fixed offset, so that arithmetic and comparison hold across a change of the clocks."""
    return moment.astimezone(timezone(moment.astimezone(ZONE).utcoffset()))


def send(connection, request):
    """The ledger's answer, or its refusal."""
    options = {"actor": "import:1", "at": request.at} if request.at else {"actor": "test"}
    options |= {"reason": "Generated", "reference": request.reference} | request.arguments
    try:
        with connection.transaction():
            return getattr(operations, request.operation)(connection, request.member, **options)
    except RefusalError as refusal:
        return refusal


@contextmanager
def new_history(books, seed, outcomes):
    """A machine on an empty ledger. A failure comes with the history that led to it."""
    with books.connection.transaction(force_rollback=True):
        machine = LedgerAndModel(books, outcomes)
        try:
            yield machine
        except Exception as failure:
            failure.add_note("\n".join([f"History {seed}:", *machine.log]))
            raise


class LedgerAndModel:
    def __init__(self, books, outcomes):
        self.books = books
        self.connection = books.connection
        self.model = Model()
        self.outcomes = outcomes
        self.accepted = []
        self.published = {}
        self.log = []
        self.now = local(START)
        books.on(self.now)

    @property
    def today(self):
        return self.now.date()

    def move_clock(self, moment):
        self.now = local(moment)
        self.books.on(self.now)
        self.log.append(f"now {self.now}")
        self.compare_members(self.today)
        yesterday = self.today - ONE_DAY
        if yesterday not in self.published:
            self.published[yesterday] = self.figures_through(yesterday)

    def post(self, request):
        """Returns the id of the new entry, or None."""
        request = replace(request, reference=self._unused_reference(request))
        at, rows = request.at or self.now, self._rows()
        self.log.append(str(request))
        answer = send(self.connection, request)
        refused = isinstance(answer, RefusalError)
        self.log[-1] += f" -> {answer if refused else f'#{answer.id}'}"

        model = pickle.loads(pickle.dumps(self.model))
        model.ledgers_draws = None if refused else self._draws(request, answer)
        rule = (
            partial(undo, model)
            if request.operation == "undo"
            else getattr(model, request.operation)
        )
        try:
            expected = rule(at, request.member, **request.arguments)
        except RefusedError as refusal:
            expected = refusal.args[0]
        self._count(request, answer.code if refused else "posted")

        if refused:
            assert self._rows() == rows
            if answer.code != expected:
                assert self._may_refuse(request, answer.code, model), f"The model has {expected}"
                self.outcomes["beyond the model", answer.code] += 1
            if answer.code == "undo_blocked":
                self._check_blockers(request, answer.entry_ids)
            return None

        assert isinstance(expected, dict), f"The model refuses with {expected}"
        model.give_to_survivors(at)
        self.model = model
        survivor, changes = model.survivor(request.member), len(model.points.changes)
        expected |= {
            "replayed": False,
            "balance": model.points.balance_after(survivor, at, changes),
        }
        assert {name: getattr(answer, name) for name in expected} == expected
        if answer.id:
            model.entries[-1].id = answer.id
            self._learn_grant_ids()
            self.accepted.append(Accepted(request, answer, survivor, changes))
        self.published = {day: old for day, old in self.published.items() if day < at.date()}
        self.compare_members(self.today)
        return answer.id

    def ids_that_replay(self, first):
        """The ids through which a request that was accepted must give its first answer."""
        model, request = self.model, first.request
        entry = model.entry(first.answer.id)
        if entry.into:
            return [request.member]
        account = model.account(entry.member)
        named = [model.purses[n].owner for key, n in request.arguments.items() if key == "grant_id"]
        named += [
            model.entry(n).member for key, n in request.arguments.items() if key == "entry_id"
        ]
        if not set(named) <= set(account):
            return []
        holders = [
            model.entry(other.answer.id).member
            for other in self.accepted
            if other.request.reference == request.reference
        ]
        return account if len(set(holders) & set(account)) == 1 else [entry.member]

    def replay(self, first, member):
        request, rows = replace(first.request, member=member), self._rows()
        self.log.append(f"again: {request}")
        at = self.model.entry(first.answer.id).at
        balance = self.model.points.balance_after(first.survivor, at, first.changes_so_far)
        assert send(self.connection, request) == replace(
            first.answer, replayed=True, balance=balance
        )
        self.outcomes["replay", "posted"] += 1
        self.outcomes["replay through another id", "posted"] += member != first.request.member

        for name, other in (("points", 999), ("expires_on", NEVER - ONE_DAY)):
            if name in request.arguments:
                changed = replace(request, arguments=request.arguments | {name: other})
                assert send(self.connection, changed).code == "reference_conflict"
        assert self._rows() == rows

    def compare_members(self, day):
        """Each id's buckets on that day, its live balance, and each grant's shortfall."""
        model, today = self.model, self.today
        query = """
            SELECT ledger.balance(%(member)s), ARRAY(
                SELECT ARRAY[expires_on - %(day)s, points]
                FROM ledger.buckets(%(member)s, %(day)s, %(today)s)
            )
        """
        for member in model.relatives:
            survivor = model.survivor(member)
            buckets = model.points.buckets(day, today, member if day < today else survivor)
            params = {"member": member, "day": day, "today": today}
            assert self.connection.execute(query, params).fetchone() == (
                model.points.buckets(today, today, survivor).total(),
                sorted([(last_day - day).days, points] for last_day, points in buckets.items()),
            ), member
        owed = {model.purses[grant_id].grant: n for grant_id, n in self.shortfalls().items()}
        assert owed == {lot.grant: lot.grant.shortfall for lot in model.lots if lot.grant.shortfall}

    def shortfalls(self):
        query = """
            SELECT deposit_id, sum(shortfall) FROM ledger.withdraw
            GROUP BY 1 HAVING sum(shortfall) <> 0
        """
        return dict(self.connection.execute(query).fetchall())

    def compare_reports(self, period):
        points, first, last = self.model.points, period.first, period.last
        self.compare_members(last)
        held = points.buckets(last, self.today)
        sheet = balance_sheet(self.connection, last)
        assert {bucket.expires_on: bucket.points for bucket in sheet.buckets} == held
        report = profit_and_loss(self.connection, period)
        assert vars(report.total.movements) == points.movements(first, last, self.today)
        assert (report.closing, report.difference) == (held.total(), 0)
        assert points.breakage(first, last, self.today) == Counter(
            {
                (day.period.first, figure): getattr(day, figure)
                for day in breakage(self.connection, period).days
                for figure in ("matured", "unspent", "lapsed")
            }
        )

    def audit(self):
        """The reports agree, the past has stood still, and the checks find nothing."""
        self.compare_reports(Period(FIRST_DAY, self.today))
        for day in self.published:
            self.compare_members(day)
            assert self.figures_through(day) == self.published[day]
        assert self.books.violations() == {}

    def figures_through(self, day):
        period = Period(FIRST_DAY, day)
        return (
            profit_and_loss(self.connection, period, Unit.DAY).parts,
            breakage(self.connection, period).days,
            balance_sheet(self.connection, day).buckets,
        )

    def name_of(self, request):
        if request.operation != "undo":
            return request.operation
        return f"undo {self.model.entry(request.arguments['entry_id']).kind}"

    def _count(self, request, outcome):
        model, arguments = self.model, request.arguments
        target = model.entry(arguments["entry_id"]) if "entry_id" in arguments else None
        spend = model.entry(arguments["spend_id"]) if "spend_id" in arguments else None
        merge = model.merges.get(request.member)
        features = {
            request.operation: True,
            self.name_of(request): True,
            "undo of an undo": target and target.undoes,
            "cancel after an undo": any(share.spends[1:] for share in model.refundable(spend)),
            "through an alias": merge,
            "through a chain": merge and merge.into in model.merges,
            "import": request.at,
            "import behind an undo": request.at
            and any(
                entry.undoes
                and entry.grants
                and entry.member == request.member
                and entry.at > request.at
                for entry in model.entries
            ),
        }
        self.outcomes.update((name, outcome) for name, applies in features.items() if applies)

    def _may_refuse(self, request, code, after):
        """Where the ledger may be more careful than the model. `after` has tried the request."""
        relatives = self.model.relatives.get(request.member, ())
        if code == "before_latest_withdraw":
            later = [e for e in self.model.entries if e.at > request.at and e.kind != "grant"]
            return len(relatives) > 1 and any(entry.member in relatives for entry in later)
        if code != "undo_blocked":
            return False
        target = after.entry(request.arguments["entry_id"])
        # The ledger can keep one purse in several grants, and an undo needs the very one.
        is_split = any(
            purse.grant in target.grants and times > 1
            for purse, times in Counter(self.model.purses.values()).items()
        )
        return is_split or any(owes_beside_points(after, grant) for grant in target.grants)

    def _check_blockers(self, request, entry_ids):
        model = self.model
        target = model.entry(request.arguments["entry_id"])
        later = {entry.id: entry for entry in model.entries[model.entries.index(target) + 1 :]}
        assert entry_ids
        assert set(entry_ids) <= later.keys()
        for blocker in map(later.get, entry_ids):
            assert blocker.member in model.relatives[target.member]
            assert not blocker.undone_by
            assert blocker.kind != "spend" or model.refundable(blocker)

    def _unused_reference(self, request):
        """Numbered within each set of relatives, so that merges meet references used by both."""
        members = {request.member, request.arguments.get("into")}
        relatives = members.union(*(self.model.relatives.get(member, ()) for member in members))
        number = sum(
            earlier.request.operation == request.operation and earlier.request.member in relatives
            for earlier in self.accepted
        )
        return f"{request.operation}-{number}"

    def _draws(self, request, answer):
        if request.operation != "extend_all":
            return [(part.grant_id, part.points) for part in getattr(answer, "allocations", ())]
        query = "SELECT deposit_id, amount FROM ledger.withdraw WHERE part_of_id = %s ORDER BY id"
        return self.connection.execute(query, [answer.id]).fetchall()

    def _learn_grant_ids(self):
        """Find the purse that each of the ledger's new grants is, or is a part of."""
        model, entry = self.model, self.model.entries[-1]
        query = """
            SELECT id, amount, sent_by_id FROM ledger.deposit WHERE id <> ALL (%s) ORDER BY id
        """
        senders = "SELECT deposit_id FROM ledger.withdraw WHERE id = %s"
        rows = self.connection.execute(query, [list(model.purses)]).fetchall()
        for grant_id, amount, sent_by_id in rows:
            if not sent_by_id:
                lot = next(
                    c.purse.lot
                    for c in model.points.changes
                    if not c.purse.lot.id and c.points == amount
                )
                lot.id, model.purses[grant_id] = grant_id, Purse(lot, lot.made_after)
        waiting = [
            (grant_id, self.connection.execute(senders, [sent_by_id]).fetchone()[0])
            for grant_id, _, sent_by_id in rows
            if sent_by_id
        ]
        while waiting:
            grant_id, source_id = next(pair for pair in waiting if pair[1] in model.purses)
            waiting.remove((grant_id, source_id))
            source = model.purses[source_id]
            model.purses[grant_id] = (
                source.before_last_merge()
                if entry.kind == "unmerge"
                else source.after(model.merges[source.owner])
            )
        assert all(lot.id for lot in model.lots)

    def _rows(self):
        tables = ("member", "deposit", "withdraw", "deposit_withdraw")
        counts = ", ".join(f"(SELECT count(*) FROM ledger.{table})" for table in tables)
        return self.connection.execute(f"SELECT {counts}").fetchone()
