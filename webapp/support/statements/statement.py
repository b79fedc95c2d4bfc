"""A member's statement for a period. It is for the customer: no notes, reasons or staff names."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from webapp.database.connection import Connection
from webapp.formatting import MINUS, show_count, show_day, show_list, show_number, show_zone
from webapp.ledger import settings
from webapp.ledger.balances import Holding, own_holding
from webapp.ledger.history import history_since, totals_since
from webapp.ledger.kinds import ReportLine, kind_named
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.members import Member
from webapp.ledger.programme import read_programme
from webapp.ledger.references import visible_reference
from webapp.ledger.refusals import RefusalError
from webapp.ledger.withdraws import shares_of
from webapp.reports.periods import Period
from webapp.support.statements.answer import Answer, answer_for
from webapp.support.statements.sentences import MOST_GRANTS_NAMED, SentenceWriter, lists_allocations

# Past this, a statement gives its totals, and its download gives the lines.
MOST_LINES = 300

_LOSSES = ("expired", "taken back", "moved out")
# What a line's losses are called, and its gains.
_TOTALS = {
    ReportLine.GRANTED: ("granted", "granted"),
    ReportLine.SPENT: ("spent", "spent"),
    ReportLine.RETURNED: ("returned", "returned"),
    ReportLine.REVOKED: ("taken back", "given back"),
    ReportLine.EXPIRED: ("expired", "restored"),
    ReportLine.MOVED: ("expired", "restored"),
    ReportLine.TRANSFERRED: ("moved out", "moved in"),
    # A merge's line has its transfers in it.
    ReportLine.STATUS: ("moved out", "moved in"),
}


@dataclass(frozen=True)
class StatementLine:
    day: date
    kind: str
    reference: str | None
    points: int
    balance: int
    sentence: str


@dataclass(frozen=True)
class Statement:
    programme: str
    member: Member
    period: Period
    zone: str
    opening: int
    # Signed, and without those that are 0.
    totals: dict[str, int]
    line_count: int
    closing: Holding
    # As of the period's last day, and so perhaps about a day before its first.
    answer: Answer = field(default_factory=Answer)

    @property
    def lead(self) -> str:
        """The last loss, and the period's losses if it had more."""
        lost = {name: -self.totals[name] for name in _LOSSES if name in self.totals}
        in_all = ""
        if self.answer.loss and sum(lost.values()) > self.answer.loss.points:
            parts = show_list([f"{show_number(points)} {name}" for name, points in lost.items()])
            in_all = f"In all, since {show_day(self.period.first)}, there were {parts}."
        return self.answer.in_words(self.zone, in_all)

    @property
    def balance_sentence(self) -> str:
        points, last = show_count(self.closing.points), show_day(self.period.last)
        if self.period.last != self.closing.today:
            return f"You had {points} at the end of {last}."
        if not (soonest := self.closing.next_expiry):
            return f"You have {points} today."
        return (
            f"You have {points} today. Unless used, {show_number(soonest.points)} will expire at"
            f" the end of {show_day(soonest.expires_on)}, {self.zone}."
        )

    @property
    def opening_sentence(self) -> str:
        return f"You had {show_count(self.opening)} at the start of {show_day(self.period.first)}."

    @property
    def closing_sentence(self) -> str:
        points, last = show_count(self.closing.points), show_day(self.period.last)
        is_live = self.period.last == self.closing.today
        sentence = f"That leaves {points} {'today,' if is_live else 'at the end of'} {last}"
        terms = [
            f"{'+' if change > 0 else MINUS} {show_number(abs(change))} {name}"
            for name, change in self.totals.items()
        ]
        if terms:
            total = show_number(self.opening + sum(self.totals.values()))
            sentence += f": {show_number(self.opening)} {' '.join(terms)} = {total}"
        if is_live and (soonest := self.closing.next_expiry):
            sentence += (
                f". The next to expire: {show_count(soonest.points)}, at the end of"
                f" {show_day(soonest.expires_on)}, {self.zone}"
            )
        return f"{sentence}."

    def as_reply(self, lines: list[StatementLine]) -> str:
        """Plain text, to paste into an e-mail or a chat."""
        first, last = show_day(self.period.first), show_day(self.period.last)
        start = f"You started with {show_count(self.opening)}"
        if lines:
            heading = f"Here is what happened from {first} to {last}. {start}."
            details = "\n".join([heading, *(f"- {line.sentence}" for line in lines)])
        elif self.totals:
            changes = [f"{show_number(abs(n))} {name}" for name, n in self.totals.items()]
            details = f"{start} on {first}. Up to {last}, there were {show_list(changes)}."
        else:
            details = ""
        paragraphs = (
            f"Hello {self.member.name}," if self.member.name else "Hello,",
            self.lead,
            self.balance_sentence,
            details,
            f"Kind regards,\n{self.programme}",
        )
        return "\n\n".join(filter(None, paragraphs))


def statement_for(connection: Connection, member: Member, period: Period) -> Statement:
    """A period that runs past today is cut there: a statement tells what has happened."""
    today = settings.today(connection)
    if period.first > today:
        raise RefusalError(
            "invalid_period", "The period starts in the future. Choose an earlier date."
        )
    period = Period(period.first, min(period.last, today))
    view = MemberAsOf(member.id, period.last, today)
    found = totals_since(connection, view, period.first)
    changes = [total for total in found if total.kind != "opening"]
    totals = {name: 0 for names in _TOTALS.values() for name in names}
    for total in changes:
        loss, gain = _TOTALS[kind_named(total.kind).report_line]
        totals[gain if total.points > 0 else loss] += total.points
    return Statement(
        read_programme(connection).name,
        member,
        period,
        show_zone(settings.read_settings(connection).time_zone),
        opening=sum(total.points for total in found if total.kind == "opening"),
        totals={name: points for name, points in totals.items() if points},
        line_count=sum(total.lines for total in changes),
        closing=own_holding(connection, member.id, period.last),
        answer=answer_for(connection, view),
    )


def all_lines(connection: Connection, statement: Statement) -> Iterator[StatementLine]:
    member, period = statement.member.id, statement.period
    writer = SentenceWriter(
        statement.zone, period.first.year if period.first.year == period.last.year else None
    )
    view = MemberAsOf(member, period.last, statement.closing.today)
    for batch in history_since(connection, view, period.first):
        ids = [line.entry_id for line in batch if line.entry_id and lists_allocations(line)]
        shares = shares_of(connection, member, ids, MOST_GRANTS_NAMED + 1)
        for line in batch:
            sentence = writer.tell(line, shares.get(line.entry_id or 0, []))
            reference = visible_reference(line.reference)
            yield StatementLine(line.day, line.kind, reference, line.points, line.balance, sentence)


def readable_lines(connection: Connection, statement: Statement) -> list[StatementLine]:
    """All the lines, or none if they are too many to read."""
    return list(all_lines(connection, statement)) if statement.line_count <= MOST_LINES else []
