"""The schema of a dump: its tables, columns and cell types."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from webapp.errors import PointbookError
from webapp.ledger.kinds import DEPOSIT_KINDS, WITHDRAW_KINDS
from webapp.ledger.notes import MAX_NOTE_LENGTH
from webapp.ledger.values import CATEGORIES, MAX_POINTS
from webapp.reports.money.valuations import Method


class TransferError(PointbookError):
    """An export or an adoption cannot begin, or cannot go on."""


@dataclass(frozen=True)
class CellType:
    # SQL that turns the text at {0} into a value, or into NULL if it is not `expected`.
    reader: str
    expected: str
    # Free text, which is escaped against spreadsheet formula injection.
    is_text: bool = False
    # Takes the place of `reader` for a Pointbook export.
    export_reader: str | None = None


def _number(least: int, most: int) -> CellType:
    return CellType(
        f"office.read_number({{0}}, {least}, {most})", f"a whole number from {least:,} to {most:,}"
    )


def _decimal(least: str, most: str, places: int) -> CellType:
    return CellType(
        f"office.read_decimal({{0}}, {least}, {most}, {places})",
        f"a number from {least} to {most}, with at most {places} decimals",
    )


def _text(longest: int, shortest: int = 0) -> CellType:
    return CellType(
        f"CASE WHEN length({{0}}) BETWEEN {shortest} AND {longest} THEN {{0}} END",
        f"text of {shortest} to {longest:,} characters",
        is_text=True,
    )


def _one_of(enum: str, labels: Sequence[str]) -> CellType:
    return CellType(
        f"CASE WHEN {{0}} = ANY (enum_range(NULL::{enum})::text[]) THEN {{0}}::{enum} END",
        f"one of {', '.join(labels)}",
    )


_ID = _number(0, 9 * 10**18)
_POINTS, _SIGNED_POINTS = _number(1, MAX_POINTS), _number(-MAX_POINTS, MAX_POINTS)
_DAY = CellType("office.read_day({0})", "a date from 1900 on, written as in 2026-03-31")
_TIME = CellType("office.read_time({0})", "a time from 1900 on, as in 2026-03-31 14:30:00+09")
_MEMBER = CellType(
    "office.read_member_id({0})",
    "1 to 128 characters, with no control character and no space at either end",
    is_text=True,
    export_reader="office.read_exported_member_id({0})",
)
_LABEL, _REASON, _NOTE = _text(128, shortest=1), _text(200), _text(2000)
_DETAIL = CellType("{0}", "text", is_text=True)
_DEPOSIT_KIND = _one_of("ledger.deposit_kind", DEPOSIT_KINDS)
_WITHDRAW_KIND = _one_of("ledger.withdraw_kind", WITHDRAW_KINDS)


@dataclass(frozen=True)
class Column:
    name: str
    type: CellType
    is_optional: bool = False
    # Added after release 0.1.0, so an export may lack it. It is then NULL.
    is_added: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    # Every column of the ledger's table, except the caches.
    columns: Sequence[Column]
    order: str
    # The columns that a bare dump must have. Empty for a table that only an export has.
    bare_columns: Sequence[str] = ()
    schema: str = "ledger"
    # The view to export from, where some of the table's rows can be in the archive.
    view: str | None = None
    # Added after release 0.1.0, so an export may lack it. It is then empty.
    is_added: bool = False

    @property
    def full_name(self) -> str:
        return f"{self.schema}.{self.name}"

    @property
    def file_name(self) -> str:
        return f"{self.name}.csv"

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


def _optional(**types: CellType) -> list[Column]:
    return [Column(name, cell_type, is_optional=True) for name, cell_type in types.items()]


def _added(**types: CellType) -> list[Column]:
    return [replace(column, is_added=True) for column in _optional(**types)]


MEMBER = Table(
    "member",
    [
        Column("user_id", _MEMBER),
        *_optional(name=_DETAIL, email=_DETAIL),
        *_added(phone=_DETAIL, reading=_DETAIL),
    ],
    order="user_id",
)
DEPOSIT = Table(
    "deposit",
    [
        Column("id", _ID),
        Column("user_id", _MEMBER),
        Column("amount", _POINTS),
        Column("expiration_date", _DAY),
        Column("created_at", _TIME),
        Column("business_date", _DAY),
        Column("kind", _DEPOSIT_KIND),
        Column("category", _one_of("ledger.category", CATEGORIES)),
        Column("actor", _LABEL),
        *_optional(reference=_LABEL, reason=_REASON, note=_NOTE, caused_by_id=_ID, origin_id=_ID),
        *_added(sent_by_id=_ID, other_user_id=_MEMBER, issued_on=_DAY),
    ],
    order="id",
    bare_columns=("id", "user_id", "amount", "expiration_date", "created_at"),
    view="ledger.all_deposit",
)
WITHDRAW = Table(
    "withdraw",
    [
        Column("id", _ID),
        Column("user_id", _MEMBER),
        Column("amount", _SIGNED_POINTS),
        Column("created_at", _TIME),
        Column("business_date", _DAY),
        Column("kind", _WITHDRAW_KIND),
        Column("actor", _LABEL),
        *_optional(reference=_LABEL, reason=_REASON, note=_NOTE, caused_by_id=_ID),
        *_optional(reverses_id=_ID, grace_days=_number(1, 3650)),
        *_optional(deposit_id=_ID, shortfall=_SIGNED_POINTS),
        *_optional(cancelled_at=_TIME, cancelled_by=_LABEL, cancel_reason=_REASON),
        *_added(undoes_id=_ID, part_of_id=_ID, sent_by_id=_ID, other_user_id=_MEMBER),
    ],
    order="id",
    bare_columns=("id", "user_id", "amount", "created_at"),
)
ALLOCATION = Table(
    "deposit_withdraw",
    [
        Column("deposit_id", _ID),
        Column("withdraw_id", _ID),
        Column("amount", _SIGNED_POINTS),
        Column("user_id", _MEMBER),
        Column("expiration_date", _DAY),
        Column("business_date", _DAY),
    ],
    order="withdraw_id, expiration_date, deposit_id",
    bare_columns=("deposit_id", "withdraw_id", "amount"),
    view="ledger.all_deposit_withdraw",
)
# Reports in money, and by fiscal year, depend on these two as well.
VALUATION = Table(
    "valuation",
    [
        Column("id", _number(1, 2_000_000_000)),
        Column("effective_from", _DAY),
        *_optional(
            point_value=_decimal("0", "1000000", 8),
            method=_one_of("ledger.method", list(Method)),
            expected_redemption=_decimal("0.000001", "1", 6),
            note=_DETAIL,
        ),
        Column("actor", _LABEL),
        Column("created_at", _TIME),
    ],
    order="id",
)
ACCOUNTING = Table(
    "accounting",
    [
        Column("year_starts", _number(1, 12)),
        *(
            Column(f"{account}_{part}", _DETAIL)
            for account in ("liability", "deferral", "redemption", "breakage")
            for part in ("code", "name")
        ),
        Column("xero_tax_rate", _DETAIL),
    ],
    order="year_starts",
    schema="office",
)
NOTE = Table(
    "member_note",
    [
        Column("id", _number(1, 9 * 10**18)),
        Column("user_id", _MEMBER),
        Column("created_at", _TIME),
        Column("actor", _LABEL),
        *_optional(reference=_LABEL, text=_text(MAX_NOTE_LENGTH, shortest=1)),
    ],
    order="id",
    schema="office",
    is_added=True,
)
TABLES = (MEMBER, DEPOSIT, WITHDRAW, ALLOCATION, VALUATION, ACCOUNTING, NOTE)
