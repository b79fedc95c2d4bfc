"""The kinds of entry, and the words for each.

sql/functions/reads/kinds.sql defines them for the database, and a test keeps the two in step.
"""

from dataclasses import dataclass
from enum import StrEnum

from webapp.errors import PointbookError


class ReportLine(StrEnum):
    """A line of the P&L and of a statement's totals. The last three are on no line of the P&L."""

    GRANTED = "granted"
    SPENT = "spent"
    RETURNED = "returned"
    REVOKED = "revoked"
    EXPIRED = "expired"
    # Points change grants, or change members, or there are none.
    MOVED = "moved"
    TRANSFERRED = "transferred"
    STATUS = "status"


@dataclass(frozen=True, kw_only=True)
class EntryKind:
    name: str
    label: str
    # Where its rows are. A move has one in each table, and an expiry has none.
    tables: tuple[str, ...]
    report_line: ReportLine
    # -1 for a withdraw that gives points back, and 0 for one whose amount is always 0.
    sign: int = 1
    # For the customer's statement. support/statements/sentences.py fills in the fields.
    sentence: str
    # In place of `sentence`, for an entry that collects an earlier shortfall.
    collection_sentence: str | None = None
    # In place of `sentence`, for an entry that undoes another.
    undo_sentence: str | None = None
    # For the history that staff read. templates/members/history_table.html fills in the fields.
    details: str

    @property
    def is_entry(self) -> bool:
        return bool(self.tables)

    @property
    def is_grant(self) -> bool:
        return self.report_line is ReportLine.GRANTED

    @property
    def gives_back(self) -> bool:
        return self.sign < 0


class UnknownKindError(PointbookError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f'The ledger has an entry of the kind "{name}", which this Pointbook does not know.'
        )


_KINDS = (
    EntryKind(
        name="grant",
        label="Grant",
        tables=("deposit",),
        report_line=ReportLine.GRANTED,
        sentence="{points} {earned}{on_order} on {day}, {validity}.",
        details="{category}, {validity}",
    ),
    EntryKind(
        name="grace",
        label="Grace",
        tables=("deposit",),
        report_line=ReportLine.GRANTED,
        sentence="{points} given on {day} in place of those, {validity}.",
        details="Replaces lapsed points, {validity}",
    ),
    EntryKind(
        name="spend",
        label="Spend",
        tables=("withdraw",),
        report_line=ReportLine.SPENT,
        sentence="{points} spent{on_order} on {day}: {allocations}.",
        undo_sentence="{points} spent again on {day}, as the refund of {undone_day} was reversed"
        "{expired}.",
        details="",
    ),
    EntryKind(
        name="cancellation",
        label="Cancellation",
        tables=("withdraw",),
        report_line=ReportLine.RETURNED,
        sign=-1,
        sentence="{points} returned on {day} for {spend}: {allocations}.",
        details="Reverses {spend}",
    ),
    EntryKind(
        name="revocation",
        label="Revocation",
        tables=("withdraw",),
        report_line=ReportLine.REVOKED,
        sentence="{points} taken back on {day} from {grant}{expired}{shortfall}.",
        collection_sentence="{points} of those taken back on {day}, as {grant} had been withdrawn.",
        details="From {grant}{shortfall}",
    ),
    EntryKind(
        name="extension",
        label="Extension",
        tables=("withdraw", "deposit"),
        report_line=ReportLine.MOVED,
        sentence="No change to the balance on {day}: {moved} from {grant} extended,"
        " now {validity}.",
        details="{moved} from {grant}, {new_validity}",
    ),
    EntryKind(
        name="reinstatement",
        label="Reinstatement",
        tables=("withdraw",),
        report_line=ReportLine.REVOKED,
        sign=-1,
        sentence="{points} given back on {day} to {grant}{expired}{shortfall}.",
        details="To {grant}{shortfall}",
    ),
    EntryKind(
        name="shortening",
        label="Shortening",
        tables=("withdraw", "deposit"),
        report_line=ReportLine.MOVED,
        sentence="No change to the balance on {day}: {moved} from {grant} given an earlier date,"
        " now {validity}.",
        details="{moved} from {grant}, {new_validity}",
    ),
    EntryKind(
        name="restoration",
        label="Restoration",
        tables=("withdraw", "deposit"),
        report_line=ReportLine.MOVED,
        sentence="{moved} restored on {day} after expiring from {grant}, now {validity}.",
        details="{moved} from {grant}, {new_validity}",
    ),
    EntryKind(
        name="move_back",
        label="Date changed back",
        tables=("withdraw",),
        report_line=ReportLine.MOVED,
        sign=0,
        sentence="The expiry date of {moved} was changed back on {day}, to {former_date}{effect}.",
        details="{moved} back to {former_date}",
    ),
    *(
        EntryKind(
            name=name,
            label=label,
            tables=tables,
            report_line=ReportLine.TRANSFERRED,
            sign=sign,
            sentence="After {cause} on {day}, {transfer}.",
            details="{transfer}{cause}",
        )
        for name, label, tables, sign in (
            ("transfer", "Transfer", ("withdraw", "deposit"), 1),
            ("transfer_back", "Transfer back", ("withdraw",), -1),
        )
    ),
    *(
        EntryKind(
            name=name,
            label=name.capitalize(),
            tables=("withdraw",),
            report_line=ReportLine.STATUS,
            sign=0,
            sentence=sentence,
            details=details,
        )
        for name, sentence, details in (
            ("merge", "This account was joined with another on {day}{flow}.", "{merged}"),
            ("unmerge", "This account was separated from another on {day}{flow}.", "From {other}"),
            ("freeze", "Spending was paused on {day}.", "Spends are refused"),
            ("unfreeze", "Spending was allowed again on {day}.", "Spends are allowed again"),
        )
    ),
    # The lines of a history that are worked out from the entries.
    EntryKind(
        name="expiry",
        label="Expired",
        tables=(),
        report_line=ReportLine.EXPIRED,
        sentence="{points} expired at the end of {day}, {zone}.",
        details="Unspent at the end of the last valid day",
    ),
    EntryKind(
        name="lapse",
        label="Lapsed",
        tables=(),
        report_line=ReportLine.EXPIRED,
        sentence="{points} of those expired at once on {day}, as their date had passed.",
        details="Returned to a grant that had already expired",
    ),
)

KINDS = {kind.name: kind for kind in _KINDS}
DEPOSIT_KINDS = tuple(kind.name for kind in _KINDS if "deposit" in kind.tables)
WITHDRAW_KINDS = tuple(kind.name for kind in _KINDS if "withdraw" in kind.tables)


def kind_named(name: str) -> EntryKind:
    if name not in KINDS:
        raise UnknownKindError(name)
    return KINDS[name]
