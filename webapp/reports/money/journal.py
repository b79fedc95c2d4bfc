"""The monthly journal for the general ledger, and the layouts that accounting programs import."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from webapp.database.connection import Connection, fetch_value, snapshot
from webapp.formatting import show_day, show_month
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError
from webapp.reports.accounting import Accounting, read_accounting
from webapp.reports.money.roll_forward import Amounts, money_report
from webapp.reports.periods import Period, Unit, month_end, month_start
from webapp.spreadsheets import Table

XERO_MAX_LINES = 300


@dataclass(frozen=True)
class Line:
    code: str
    account: str
    description: str
    # Positive for a debit, negative for a credit.
    amount: Decimal

    @property
    def debit(self) -> Decimal | None:
        return self.amount if self.amount > 0 else None

    @property
    def credit(self) -> Decimal | None:
        return -self.amount if self.amount < 0 else None


@dataclass(frozen=True)
class Journal:
    period: Period
    is_closed: bool
    lines: list[Line]

    @property
    def day(self) -> date:
        return self.period.last

    @property
    def number(self) -> str:
        return f"PB-{self.day:%Y-%m}"

    @property
    def narration(self) -> str:
        return f"Loyalty points, {show_month(self.day)}{'' if self.is_closed else ' (draft)'}"

    @property
    def debits(self) -> Decimal:
        return sum((line.debit for line in self.lines if line.debit), Decimal(0))

    @property
    def credits(self) -> Decimal:
        return sum((line.credit for line in self.lines if line.credit), Decimal(0))


def journals(connection: Connection, period: Period) -> list[Journal]:
    """One for each month that the period touches, up to today, in which money moved."""
    with snapshot(connection):
        first, last = (
            month_start(period.first),
            min(month_end(period.last), settings.today(connection)),
        )
        if first > last:
            return []
        months = Period(first, last).split(Unit.MONTH)
        report = money_report(connection, months)
        accounting = read_accounting(connection)
        closed_through = fetch_value(connection, "SELECT ledger.last_closed_day()") or date.min
    return [
        Journal(month, month.last <= closed_through, lines)
        for month, amounts in zip(months, report.parts if report else [], strict=False)
        if (lines := list(_lines(amounts, accounting)))
    ]


def _lines(amounts: Amounts, accounts: Accounting) -> Iterator[Line]:
    liability = accounts.liability_code, accounts.liability_name
    deferral = accounts.deferral_code, accounts.deferral_name
    redemption = accounts.redemption_code, accounts.redemption_name
    breakage = accounts.breakage_code, accounts.breakage_name
    revoked = "Points reinstated" if amounts.revoked < 0 else "Points revoked"
    for description, amount, debited, credited in (
        ("Points granted", amounts.granted, deferral, liability),
        (revoked, amounts.revoked, liability, deferral),
        ("Points redeemed, less returns", amounts.redemption, liability, redemption),
        ("Breakage", amounts.breakage, liability, breakage),
    ):
        if amount:
            yield Line(*debited, description, amount)
            yield Line(*credited, description, -amount)


def plain_layout(months: Sequence[Journal], currency: str) -> Table:
    header = "journal date status account_code account description debit credit currency"
    rows = [
        (
            *(one.number, one.day, "closed" if one.is_closed else "draft"),
            *(line.code, line.account, line.description, line.debit, line.credit, currency),
        )
        for one in months
        for line in one.lines
    ]
    return Table(header.split(), rows)


def xero_layout(months: Sequence[Journal], tax_rate: str) -> Table:
    rows = [
        (one.narration, show_day(one.day), line.description, line.code, tax_rate, line.amount)
        for one in months
        for line in one.lines
    ]
    if len(rows) > XERO_MAX_LINES:
        raise RefusalError(
            "invalid_period",
            f"Xero takes {XERO_MAX_LINES} lines in a file, and these months have {len(rows):,}."
            " Shorten the period.",
        )
    return Table(
        ("*Narration", "*Date", "Description", "*AccountCode", "*TaxRate", "*Amount"), rows
    )


def quickbooks_layout(months: Sequence[Journal]) -> Table:
    header = ("*JournalNo", "*JournalDate", "*AccountName", "*Debits", "*Credits", "Description")
    rows = [
        (
            *(one.number, f"{one.day:%m/%d/%Y}", line.account, line.debit, line.credit),
            f"{one.narration}: {line.description}",
        )
        for one in months
        for line in one.lines
    ]
    return Table(header, rows)
