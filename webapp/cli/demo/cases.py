"""The demo's support cases: an undo, changes of date, a merge and a freeze, all posted today."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from webapp.cli.demo.corrections import submit_as
from webapp.cli.demo.highlights import Highlight
from webapp.database.connection import Connection, fetch_value
from webapp.errors import PointbookError
from webapp.importing.importer import import_rows
from webapp.importing.rows import Row
from webapp.ledger import settings
from webapp.ledger.details import edit_details
from webapp.ledger.notes import add_note
from webapp.support.corrections import posting
from webapp.support.corrections.kinds import Kind
from webapp.support.corrections.records import Status

_UNDO = Highlight("B20001", "Noor Haddad", "A wrong revocation undone, which cleared its shortfall")
_DATES = Highlight(
    "B20002", "Tomas Berg", "Expired points restored, a grant shortened, all extended"
)
_MERGE = Highlight("B20003", "Mei Lindqvist", "A second account merged in, and a likely third")
_FREEZE = Highlight("B20004", "Omar Farouk", "Frozen, with a note for the next agent")
_MERGED_ID, _DUPLICATE_ID = "B20005", "B20006"

CASES = (_UNDO, _DATES, _MERGE, _FREEZE)
CASE_MEMBERS = (*(case.member_id for case in CASES), _MERGED_ID, _DUPLICATE_ID)


@dataclass(frozen=True)
class _Desk:
    connection: Connection
    agent: str
    lead: str
    approver: str

    def day(self, from_today: int) -> date:
        return settings.today(self.connection) + timedelta(from_today)

    def correct(self, kind: Kind, member: str, reason: str, **particulars: Any) -> int | None:
        """Post it, with approval if it needs that, and return its entry's id."""
        actor = self.lead if kind is Kind.MERGE else self.agent
        record_id = submit_as(self.connection, actor, kind, member, reason=reason, **particulars)
        request = posting.get_record(self.connection, record_id)
        if request.status is Status.WAITING:
            posting.approve(self.connection, record_id, self.approver, request.effect.fingerprint)
        return posting.get_record(self.connection, record_id).entry_id

    def grant_id(self, member: str, order: str) -> int:
        query = "SELECT id FROM ledger.deposit WHERE user_id = %s AND reference = %s"
        return int(fetch_value(self.connection, query, [member, order]))

    def note(self, member: str, text: str) -> None:
        add_note(self.connection, member, text, actor=self.agent)


def work_cases(connection: Connection, *, agent: str, lead: str, approver: str) -> None:
    """Add the members of `CASES`, with their past and what staff do for them today."""
    desk = _Desk(connection, agent, lead, approver)
    _import_pasts(desk)
    _fill_in_details(desk)
    cases: tuple[Callable[[_Desk, str], None], ...] = (_undo, _change_dates, _merge, _freeze)
    for case, work in zip(CASES, cases, strict=True):
        work(desk, case.member_id)


def _import_pasts(desk: _Desk) -> None:
    now = settings.now(desk.connection)

    def row(member: str, days_ago: int, points: int, order: int, lasts: int | None = None) -> Row:
        expires_on = None if lasts is None else desk.day(lasts)
        kind: Literal["grant", "spend"] = "grant" if points > 0 else "spend"
        at = now - timedelta(days_ago)
        return Row(member, kind, abs(points), at, expires_on, reference=f"phone-{order}")

    rows = [
        row(_UNDO.member_id, 60, 400, 7001),
        row(_UNDO.member_id, 30, -250, 7002),
        row(_DATES.member_id, 200, 350, 7003, lasts=-12),
        row(_DATES.member_id, 90, 120, 7004, lasts=20),
        row(_DATES.member_id, 40, 200, 7005, lasts=10_000),
        row(_MERGE.member_id, 300, 540, 7006),
        row(_MERGED_ID, 120, 300, 7007),
        row(_MERGED_ID, 45, -80, 7008),
        row(_DUPLICATE_ID, 6, 90, 7009),
        row(_FREEZE.member_id, 150, 900, 7010),
        row(_FREEZE.member_id, 1, -600, 7011),
    ]
    outcome = import_rows(desk.connection, rows, source="Demo phone orders", actor=desk.approver)
    if outcome.refused:
        raise PointbookError(f"The ledger refused the demo's cases. {outcome.problems[0]}")


def _fill_in_details(desk: _Desk) -> None:
    # Numbers that the United Kingdom keeps for fiction.
    details = [
        (_UNDO.member_id, _UNDO.name, "noor.h@example.com", "07700 900101"),
        (_DATES.member_id, _DATES.name, "t.berg@example.com", "07700 900102"),
        (_MERGE.member_id, _MERGE.name, "mei.l@example.com", "+44 7700 900103"),
        (_MERGED_ID, _MERGE.name, "Mei.L@example.com", None),
        (_DUPLICATE_ID, "M. Lindqvist", None, "07700 900103"),
        (_FREEZE.member_id, _FREEZE.name, "omar.f@example.com", "07700 900104"),
    ]
    for member, name, email, phone in details:
        edit_details(desk.connection, member, name, email, desk.agent, phone=phone)


def _undo(desk: _Desk, member: str) -> None:
    grant_id = desk.grant_id(member, "phone-7001")
    revocation_id = desk.correct(Kind.REVOKE, member, "Order returned", target_id=grant_id)
    note = "The return was another customer's."
    desk.correct(Kind.UNDO, member, "Posted by mistake", target_id=revocation_id, note=note)


def _change_dates(desk: _Desk, member: str) -> None:
    expired, too_long = (desk.grant_id(member, order) for order in ("phone-7003", "phone-7005"))
    desk.correct(Kind.RESTORE, member, "Goodwill", target_id=expired, expires_on=desk.day(30))
    desk.correct(
        Kind.SHORTEN, member, "Posted by mistake", target_id=too_long, expires_on=desk.day(325)
    )
    desk.correct(Kind.EXTEND_ALL, member, "Goodwill", expires_on=desk.day(90), note="In hospital.")


def _merge(desk: _Desk, member: str) -> None:
    desk.note(_MERGED_ID, "Signed up again at the till, having forgotten her card.")
    desk.correct(Kind.MERGE, _MERGED_ID, "Other", into=member, note="One person, two cards.")


def _freeze(desk: _Desk, member: str) -> None:
    desk.correct(Kind.FREEZE, member, "Suspected abuse")
    desk.correct(Kind.UNFREEZE, member, "Other", note="A caller gave the right address.")
    desk.correct(Kind.FREEZE, member, "Suspected abuse", note="That caller was not the member.")
    desk.note(member, "Did not place phone-7011. Ring the number on file before unfreezing.")
