"""A correction as staff enter it, and its effect on the member's grants."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from webapp.database.connection import Connection
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.members import trim_member_id
from webapp.ledger.posted_rows import AllocationRow, PostedRows, Row, rows_posted_with
from webapp.ledger.refusals import RefusalError
from webapp.ledger.standing import account_ids
from webapp.support.corrections.kinds import Kind as Kind
from webapp.support.corrections.kinds import Result
from webapp.support.corrections.writes import Written, write


@dataclass(frozen=True, kw_only=True)
class Correction:
    kind: Kind
    member: str
    # The entry that it corrects.
    target_id: int | None = None
    # For a merge: the member who stays.
    into: str | None = None
    points: int | None = None
    grace_days: int | None = None
    expires_on: date | None = None
    reason: str
    note: str | None = None
    reference: str


@dataclass(frozen=True)
class Line:
    """The change to one grant. A grant that the correction makes has no id in a preview."""

    grant_id: int | None
    expires_on: date
    points: int
    # Of `points`, those that do not reach the balance. Taken from an expired grant, it is negative.
    lapsed: int = 0
    revoked: int = 0

    @property
    def balance_change(self) -> int:
        """What the member really gets or loses."""
        return self.points - self.lapsed - self.revoked


@dataclass(frozen=True)
class StatusChange:
    """A freeze or an unfreeze of `member`, or a merge into `other` or an unmerge from it."""

    kind: str
    member: str
    other: str | None


@dataclass(frozen=True)
class Effect:
    # The size of the correction: what is returned, granted, spent, asked back or moved.
    points: int
    lines: Sequence[Line]
    balance_after: int
    # Negative when it clears one.
    shortfall: int = 0
    status: StatusChange | None = None
    # Whose balance it is, if a merge makes that another member's.
    survivor: str | None = None
    # What it does to the balances of members whom a merge once joined to this one.
    elsewhere: Mapping[str, int] = field(default_factory=dict)

    @property
    def lapsed(self) -> int:
        return sum(line.lapsed for line in self.lines)

    @property
    def revoked(self) -> int:
        return sum(line.revoked for line in self.lines)

    @property
    def balance_change(self) -> int:
        return sum(line.balance_change for line in self.lines)

    @property
    def balance_before(self) -> int:
        return self.balance_after - self.balance_change

    @property
    def fingerprint(self) -> str:
        """Equal for equal effects. The balance is left out, as unrelated entries move it."""
        facts = (self.points, self.shortfall, list(self.lines), self.status, self.survivor)
        return hashlib.sha256(repr((facts, sorted(self.elsewhere.items()))).encode()).hexdigest()


def preview(connection: Connection, correction: Correction, actor: str) -> Effect:
    """Post the correction and roll it back, so that a preview cannot disagree with a post."""
    with connection.transaction(force_rollback=True):
        posted, effect = apply(connection, correction, actor)
    if posted.replayed:
        raise RefusalError(
            "reference_conflict",
            f'This member already has an entry with the reference "{correction.reference}".',
        )
    return effect


def apply(connection: Connection, correction: Correction, actor: str) -> tuple[Result, Effect]:
    """Post the correction to the ledger alone: no approval, receipt or audit line."""
    written, effect = write_with_effect(connection, correction, actor)
    return written.result, effect


def write_with_effect(
    connection: Connection, correction: Correction, actor: str
) -> tuple[Written, Effect]:
    # The ledger refuses these in place of a missing value.
    fields = vars(correction) | {
        "target_id": correction.target_id or 0,
        "into": correction.into or "",
    }
    written = write(
        connection,
        correction.kind,
        correction.member,
        actor,
        reason=correction.reason,
        note=correction.note,
        reference=correction.reference,
        **{name: fields[source] for name, source in correction.kind.definition.arguments.items()},
    )
    return written, _effect_of(connection, written)


def _effect_of(connection: Connection, written: Written) -> Effect:
    """From the rows that were written, so that a new kind of correction needs nothing here."""
    if (entry_id := written.result.id) is None:
        raise RefusalError("nothing_to_extend", "No valid points of this member end before then.")
    member = trim_member_id(written.member)
    survivor, *aliases = account_ids(connection, member)
    rows = rows_posted_with(connection, member, entry_id)
    status = _status_change(rows, entry_id)

    def counts(row: Row) -> bool:
        # Transfers inside an account cancel out. Only a merge or an unmerge changes what is in it.
        is_transfer = kind_named(row.kind).report_line is ReportLine.TRANSFERRED
        if is_transfer:
            return status is not None and row.member == survivor
        return row.member in (survivor, *aliases)

    new_grants = [Line(None, row.expires_on, row.amount) for row in rows.grants if counts(row)]
    return Effect(
        points=written.points,
        lines=_changed_grants(rows, counts) + new_grants,
        balance_after=written.result.balance,
        shortfall=sum(row.shortfall for row in rows.withdraws.values() if not row.pays_shortfall),
        status=status,
        survivor=None if survivor == member else survivor,
        elsewhere={} if status else _changes_outside(rows, [survivor, *aliases]),
    )


def _changes_outside(rows: PostedRows, account: Sequence[str]) -> dict[str, int]:
    """After an unmerge, undoing a revocation can still return what the other member had paid."""
    changes: Counter[str] = Counter()
    for allocation in rows.allocations:
        if not allocation.had_expired:
            changes[rows.withdraws[allocation.withdraw_id].member] -= allocation.amount
    for grant in rows.grants:
        changes[grant.member] += grant.amount
    return {one: points for one, points in changes.items() if points and one not in account}


def _status_change(rows: PostedRows, entry_id: int) -> StatusChange | None:
    entry = rows.withdraws.get(entry_id)
    if entry and kind_named(entry.kind).report_line is ReportLine.STATUS:
        return StatusChange(entry.kind, entry.member, entry.other_member)
    return None


def _changed_grants(rows: PostedRows, counts: Callable[[Row], bool]) -> list[Line]:
    """Those drawn on, soonest expiry first, and then those given back to, latest first."""
    by_grant: defaultdict[tuple[date, int], list[AllocationRow]] = defaultdict(list)
    for allocation in rows.allocations:
        if counts(rows.withdraws[allocation.withdraw_id]):
            by_grant[allocation.expires_on, allocation.grant_id].append(allocation)
    lines = []
    for (expires_on, grant_id), allocations in sorted(by_grant.items()):
        change = -sum(one.amount for one in allocations)
        paid = sum(a.amount for a in allocations if rows.withdraws[a.withdraw_id].pays_shortfall)
        lapsed = change if allocations[0].had_expired else 0
        lines.append(Line(grant_id, expires_on, change + paid, lapsed, revoked=paid))
    return [line for line in lines if line.points < 0] + [
        line for line in reversed(lines) if line.points > 0
    ]
