"""The programme's settings, and the ledger's idea of today."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from babel.numbers import is_currency

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.ledger.refusals import RefusalError, translating_refusals


@dataclass(frozen=True)
class Settings:
    time_zone: str
    currency: str
    default_expiry_months: int | None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


def read_settings(connection: Connection) -> Settings:
    query = "SELECT time_zone, currency, default_expiry_months FROM ledger.settings"
    return fetch_all(connection, Settings, query)[0]


def configure(
    connection: Connection, *, time_zone: str | None = None, currency: str | None = None
) -> Settings:
    """Set what is given. Entries fix the time zone, and a point value fixes the currency."""
    with translating_refusals():
        connection.execute(
            "UPDATE ledger.settings"
            " SET time_zone = coalesce(%s, time_zone), currency = coalesce(%s, currency)",
            [
                None if time_zone is None else parse_time_zone(time_zone),
                None if currency is None else parse_currency(currency),
            ],
        )
    return read_settings(connection)


@cache
def time_zone_names() -> list[str]:
    """UTC and the names of places. PostgreSQL would read a bare `CET` as a fixed offset."""
    return ["UTC", *sorted(name for name in available_timezones() if "/" in name)]


def parse_time_zone(text: str) -> str:
    for name in time_zone_names():
        if name.lower() == text.strip().lower():
            return name
    raise RefusalError(
        "invalid_time_zone",
        f"{text[:60]!r} is not a time zone name. Use one like Asia/Tokyo, or UTC.",
    )


def parse_currency(text: str) -> str:
    code = text.strip().upper()
    if not is_currency(code):
        raise RefusalError(
            "invalid_currency", f"{text[:60]!r} is not a currency code. Use one like JPY or USD."
        )
    return code


def now(connection: Connection) -> datetime:
    moment: datetime = fetch_value(connection, "SELECT ledger.clock()")
    return moment


def today(connection: Connection) -> date:
    day: date = fetch_value(connection, "SELECT ledger.today()")
    return day


def has_entries(connection: Connection) -> bool:
    return bool(fetch_value(connection, "SELECT EXISTS (SELECT 1 FROM ledger.all_deposit)"))


def first_day(connection: Connection) -> date | None:
    """The date of the ledger's first entry."""
    day: date | None = fetch_value(connection, "SELECT ledger.first_day()")
    return day
