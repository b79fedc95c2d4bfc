"""A history with every kind of entry on both sides of the archive's edge, and all its figures."""

from datetime import date, timedelta
from types import SimpleNamespace

from tests.helpers.books import Books
from tests.helpers.finance import value
from webapp.ledger import entries, grants, history, withdraws
from webapp.ledger.member_as_of import MemberAsOf
from webapp.reports.balance_sheet import balance_sheet, holdings_in_detail
from webapp.reports.breakage import breakage
from webapp.reports.closing.close import close_through
from webapp.reports.closing.records import all_closes
from webapp.reports.cohorts import by_category
from webapp.reports.entries import all_entries
from webapp.reports.figures import Figure, Selection
from webapp.reports.forecast.outlook import outlook
from webapp.reports.money.roll_forward import money_report
from webapp.reports.periods import Period
from webapp.reports.profit_and_loss import profit_and_loss

TODAY = date(2025, 3, 10)
ALL_TIME = Period(date(2023, 1, 1), TODAY)
MEMBERS = ("M1", "lapsed", "dormant", "recent")
_MONTH_STARTS = [date(year, month, 1) for year in (2023, 2024, 2025) for month in (1, 4, 7)]
DAYS = [TODAY, *(start - timedelta(days) for start in _MONTH_STARTS for days in (0, 1))]


def write(books, url):
    """Closed through January 2025, so that 2023 and 2024 can be archived. M1 has 195 points."""
    lapsed, dormant, recent = map(books.of, MEMBERS[1:])
    books.on("2023-01-10")
    value(books, "2023-01-01", "0.01", rate="0.9")
    unspent = dormant.grant(70, "2023-06-30", reference="order-1")
    dormant.grant(5, "9999-12-31")
    owing = lapsed.grant(100, "2023-12-31", category="promotional")
    moved = lapsed.grant(40, "2024-01-01")
    early = lapsed.on("2023-03-01").spend(60)
    lapsed.revoke(owing, 70)
    lapsed.extend(moved, "2025-06-30")

    old = books.on("2024-01-10").grant(100, "2024-12-31", reference="order-1")
    live = books.grant(100, "2025-07-31", reference="order-2")
    books.grant(100, "2040-01-31", category="paid")
    books.grant(25, "9999-12-31")
    wholly_old = books.on("2024-06-01").spend(20, reference="order-3")
    split = books.spend(110, reference="order-4")
    # Dated in an open month, against a grant that will be archived.
    reversal = lapsed.on("2025-02-05").cancel(early, grace_days=90, reference="return-1")
    recent.on("2025-03-10").grant(10, "2026-01-01")
    close_through(url, date(2025, 1, 1), "test")
    return SimpleNamespace(
        old=old,
        live=live,
        wholly_old=wholly_old,
        split=split,
        early=early,
        reversal=reversal,
        dormant=unspent,
    )


def figures(connection):
    """Everything that the ledger can be asked, by name."""
    found = {
        "profit and loss": profit_and_loss(connection, ALL_TIME),
        "breakage": breakage(connection, ALL_TIME),
        "categories": by_category(connection, ALL_TIME),
        "money": money_report(connection, [ALL_TIME]),
        "forecast": outlook(connection),
        "closes": all_closes(connection),
        "violations": Books(connection).violations(),
        "violations among new entries": Books(connection).violations(after=3),
        "by reference": entries.entries_with_reference(
            connection, "order-1", member=None, after=None, limit=10
        ),
    }
    for figure in Figure:
        found[figure] = list(all_entries(connection, Selection(figure, ALL_TIME)))
    for day in DAYS:
        found["balance sheet", day] = balance_sheet(connection, day)
        found["holdings", day] = sorted(holdings_in_detail(connection, day), key=repr)
    for member in MEMBERS:
        books, view = Books(connection, member), MemberAsOf(member, TODAY, TODAY)
        found["balances", member] = [books.balance(), *(books.buckets(day) for day in DAYS)]
        found["history", member] = history.history_page(connection, view, 1, 50)
        found["grants", member] = grants.grants_page(connection, view, 1, 50)
        found["spends", member] = withdraws.spends_page(connection, view, 1, 50)
    return found
