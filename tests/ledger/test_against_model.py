"""Generated histories, posted to both the ledger and the model, which must agree throughout.

For a longer search, set MODEL_HISTORIES to the number of histories.
"""

import os
from collections import Counter, defaultdict
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.ledger.model import NEVER, Account, RefusedError
from webapp.ledger import operations
from webapp.ledger.refusals import RefusalError
from webapp.ledger.settings import configure
from webapp.reports.balance_sheet import balance_sheet
from webapp.reports.breakage import breakage
from webapp.reports.periods import ONE_DAY, Period, Unit, month_end
from webapp.reports.profit_and_loss import profit_and_loss

# Just before a leap day, a month end and a change to summer time, eight hours behind UTC.
ZONE = ZoneInfo("America/Los_Angeles")
START = datetime(2024, 2, 26, 20, tzinfo=ZONE)
FIRST_DAY = START.date() - timedelta(days=10)
MEMBERS = ("123", "00123", "会員")

# Lopsided, so that one member's history gets deep enough for the rules to meet each other.
members = st.sampled_from([MEMBERS[0]] * 6 + list(MEMBERS))
amounts = st.sampled_from([30, 10, 50, 100, 1, 70, 150])
parts = st.sampled_from([None, 10, 30, None, 1, 70])
lifetimes = st.sampled_from([1, 0, 2, 3, 5, 10, 40])
newest_first = st.sampled_from([0, 0, 1, 1, 2, 3, 5])
hours_ago = st.sampled_from([None] * 8 + [0, 1, 20, 70])


@dataclass(frozen=True)
class Request:
    kind: str
    member: str
    arguments: dict
    reference: str
    at: datetime | None


@dataclass(frozen=True)
class Accepted:
    request: Request
    answer: operations.Posted
    at: datetime
    moves_so_far: int


def local(moment):
    """With a fixed offset, so that arithmetic and comparison hold across a change of the clocks."""
    return moment.astimezone(timezone(moment.astimezone(ZONE).utcoffset()))


def by_date(holding):
    return {bucket.expires_on: bucket.points for bucket in holding.buckets}


class LedgerAndModel(RuleBasedStateMachine):
    def __init__(self, books):
        super().__init__()
        self.books = books
        self.connection = books.connection
        self.accounts = {member: Account() for member in MEMBERS}
        self.grant_ids = defaultdict(list)
        self.spend_ids = defaultdict(list)
        self.accepted = []
        self.published = {}
        self.now = local(START)
        self.history = ExitStack()
        self.history.enter_context(self.connection.transaction(force_rollback=True))
        books.on(self.now)

    def teardown(self):
        self.history.close()

    @property
    def today(self):
        return self.now.date()

    @initialize(first=lifetimes, second=lifetimes, points=amounts)
    def open_an_account(self, first, second, points):
        self.grant(MEMBERS[0], 100, first, None)
        self.grant(MEMBERS[0], 100, second, None)
        self.spend(MEMBERS[0], points, None)

    @rule(hours=st.sampled_from([24, 1, 7, 50]))
    def let_time_pass(self, hours):
        self.move_clock(self.now + timedelta(hours=hours))

    @rule(of_month=st.sampled_from([False] * 3 + [True]), early=st.sampled_from([0, 1]))
    def go_to_midnight(self, of_month, early):
        last_day = month_end(self.today) if of_month else self.today
        midnight = datetime.combine(last_day + ONE_DAY, time(), ZONE).astimezone(UTC)
        self.move_clock(midnight - timedelta(microseconds=early))

    @rule(
        member=members, points=amounts, days=lifetimes | st.sampled_from([None, NEVER, -1]),
        ago=hours_ago,
    )  # fmt: skip
    def grant(self, member, points, days, ago):
        expires_on = self.today + timedelta(days) if isinstance(days, int) else days
        self.post("grant", member, ago, points=points, expires_on=expires_on)

    @rule(member=members, points=amounts, ago=hours_ago)
    def spend(self, member, points, ago):
        self.post("spend", member, ago, points=points)

    @rule(
        member=members, nth=newest_first, points=parts, grace=st.sampled_from([None, 2, 30, 0]),
        ago=hours_ago,
    )  # fmt: skip
    def cancel(self, member, nth, points, grace, ago):
        if spends := len(self.spend_ids[member]):
            spend = (-1 - nth) % spends
            self.post("cancel", member, ago, spend=spend, points=points, grace_days=grace)

    @rule(member=members, nth=newest_first, points=parts, ago=hours_ago)
    def revoke(self, member, nth, points, ago):
        if grants := len(self.grant_ids[member]):
            self.post("revoke", member, ago, grant=(-1 - nth) % grants, points=points)

    @rule(member=members, nth=newest_first, days=lifetimes, ago=hours_ago)
    def extend(self, member, nth, days, ago):
        if grants := len(self.grant_ids[member]):
            expires_on = self.today + timedelta(days * 2)
            self.post("extend", member, ago, grant=(-1 - nth) % grants, expires_on=expires_on)

    @rule(
        extensions=st.sampled_from([2, 0, 1]),
        spent=amounts,
        revoked=parts,
        days=st.sampled_from([3, 0, 1]),
        cancelled=parts,
        grace=st.sampled_from([2, 30, None]),
    )
    def unwind_a_purchase(self, extensions, spent, revoked, days, cancelled, grace):
        """Single steps would seldom line up a shortfall, an extension, an expiry and grace."""
        member = MEMBERS[0]
        self.grant(member, 100, 0, None)
        for step in range(extensions):
            self.extend(member, 0, step + 1, None)
        self.spend(member, spent, None)
        self.revoke(member, extensions, revoked, None)
        self.let_time_pass(24 * days)
        self.cancel(member, 0, cancelled, grace, None)
        self.cancel(member, 0, None, grace, None)

    @rule(member=members, points=amounts, days=lifetimes, ago=st.sampled_from([47, 20, 1]))
    def import_behind_a_newer_grant(self, member, points, days, ago):
        """The spend must pass over the newer grant, and may draw on one that has since expired."""
        self.grant(member, 50, 1, None)
        self.let_time_pass(48)
        self.grant(member, points, days, None)
        self.spend(member, points, ago)

    @precondition(lambda self: self.accepted)
    @rule(nth=st.integers(0, 50))
    def send_again(self, nth):
        first = self.accepted[-1 - nth % len(self.accepted)]
        request, before = first.request, self.books.row_counts()
        balance = self.accounts[request.member].balance_after(first.at, first.moves_so_far)
        assert self.send(request) == replace(first.answer, replayed=True, balance=balance)
        assert self.books.row_counts() == before

        other = {"expires_on": NEVER} if request.kind == "extend" else {"points": 999}
        changed = replace(request, arguments=request.arguments | other)
        self.expect_refusal(changed, "reference_conflict")

    @rule(offset=st.integers(-12, 12), length=st.integers(0, 45))
    def read_the_reports(self, offset, length):
        last = self.today + timedelta(offset)
        self.compare_reports(Period(last - timedelta(length), last))

    @invariant()
    def the_present_agrees(self):
        for member, account in self.accounts.items():
            if account.grants:
                held = account.buckets(self.today, self.today)
                assert self.books.of(member).balance() == held.total()
        self.compare_reports(Period(FIRST_DAY, self.today))

    @invariant()
    def the_past_stands_still(self):
        for day in sorted(self.published)[-2:]:
            assert self.figures_through(day) == self.published[day]

    @invariant()
    def the_checks_find_nothing(self):
        assert self.books.violations() == {}

    def move_clock(self, moment):
        self.now = local(moment)
        self.books.on(self.now)
        yesterday = self.today - ONE_DAY
        self.published.setdefault(yesterday, self.figures_through(yesterday))

    def figures_through(self, day):
        period = Period(FIRST_DAY, day)
        return (
            profit_and_loss(self.connection, period, Unit.DAY).parts,
            breakage(self.connection, period).days,
            balance_sheet(self.connection, day).buckets,
        )

    def compare_reports(self, period):
        first, last, today = period.first, period.last, self.today
        held, moved, broken = Counter(), Counter(), Counter()
        for member, account in self.accounts.items():
            buckets = account.buckets(last, today)
            if account.grants:
                expected = {day.isoformat(): points for day, points in buckets.items()}
                assert self.books.of(member).buckets(last) == expected
            held += buckets
            moved += account.movements(first, last, today)
            broken += account.breakage(first, last, today)

        assert by_date(balance_sheet(self.connection, last)) == held
        report = profit_and_loss(self.connection, period)
        assert Counter(vars(report.total.movements)) == moved
        assert (report.closing, report.difference) == (held.total(), 0)
        assert broken == Counter(
            {
                (day.period.first, figure): getattr(day, figure)
                for day in breakage(self.connection, period).days
                for figure in ("matured", "unspent", "lapsed")
            }
        )

    def post(self, kind, member, ago, **arguments):
        at = local(self.now - timedelta(hours=ago or 0))
        # Numbered per member and kind, so that the same reference turns up under all the others.
        count = sum((a.request.kind, a.request.member) == (kind, member) for a in self.accepted)
        request = Request(kind, member, arguments, f"order-{count}", None if ago is None else at)

        account = deepcopy(self.accounts[member])
        try:
            expected = getattr(account, kind)(at, **arguments)
        except RefusedError as refusal:
            self.expect_refusal(request, *refusal.args)
            return
        answer = self.send(request)
        self.accounts[member] = account
        self.remember_ids(member, answer)
        self.accepted.append(Accepted(request, answer, at, len(account.moves)))
        self.published = {day: old for day, old in self.published.items() if day < at.date()}

        expected |= {"replayed": False, "balance": account.balance_after(at, len(account.moves))}
        assert {name: self.as_modelled(member, answer, name) for name in expected} == expected

    def send(self, request):
        arguments = dict(request.arguments)
        if "spend" in arguments:
            arguments["spend_id"] = self.spend_ids[request.member][arguments.pop("spend")]
        if "grant" in arguments:
            arguments["grant_id"] = self.grant_ids[request.member][arguments.pop("grant")]
        with self.connection.transaction():
            return getattr(operations, request.kind)(
                self.connection,
                request.member,
                actor="import:1" if request.at else "test",
                reason="Generated",
                reference=request.reference,
                at=request.at,
                **arguments,
            )

    def expect_refusal(self, request, code):
        before = self.books.row_counts()
        with pytest.raises(RefusalError) as refusal:
            self.send(request)
        assert refusal.value.code == code
        assert self.books.row_counts() == before

    def remember_ids(self, member, answer):
        match answer:
            case operations.Spent(id=spend_id):
                self.spend_ids[member].append(spend_id)
            case (
                operations.Granted(id=grant_id)
                | operations.Extended(new_grant_id=grant_id)
                | operations.Cancelled(grace_grant_id=int(grant_id))
            ):
                self.grant_ids[member].append(grant_id)

    def as_modelled(self, member, answer, name):
        """A field of the ledger's answer. The model knows a grant by its position, not its id."""
        position, value = self.grant_ids[member].index, getattr(answer, name)
        if name == "allocations":
            return [(position(part.grant_id), part.points) for part in value]
        if name == "returns":
            return sorted((position(r.grant_id), r.points, r.revoked, r.lapsed) for r in value)
        return value


def test_the_ledger_agrees_with_an_independent_model_and_its_past_never_changes(books):
    configure(books.connection, time_zone=ZONE.key)
    run_state_machine_as_test(
        lambda: LedgerAndModel(books),
        settings=settings(
            max_examples=int(os.environ.get("MODEL_HISTORIES", "20")),
            stateful_step_count=30,
            derandomize=True,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
