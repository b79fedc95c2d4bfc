"""Valuing points and reading money, with dates and numbers as strings."""

from decimal import Decimal

from tests.support.books import ACTOR, day
from webapp.money.roll_forward import money_report
from webapp.money.valuations import Terms, set_valuation
from webapp.reports.periods import Period


def value(books, since, point_value=None, rate=None, at_expiry=False):
    terms = Terms(
        day(since), point_value and Decimal(point_value), rate and Decimal(rate), at_expiry
    )
    set_valuation(books.connection, terms, ACTOR)


def amounts(books, first, last):
    report = money_report(books.connection, [Period(day(first), day(last))])
    return {name: str(amount) for name, amount in report.total.by_name().items()}
