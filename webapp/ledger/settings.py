"""Ledger settings (time zone, currency, default expiry), and today's business date."""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo, available_timezones

from babel.numbers import is_currency

from webapp.database.connection import Connection, fetch_value
from webapp.ledger.refusals import RefusalError, translating_refusals
from webapp.ledger.zone_rules import ZoneRules, zone_with

_SETTINGS = """
    SELECT time_zone, currency, default_expiry_months, (zone_rules).offsets,
           ARRAY(SELECT date_part('epoch', unnest((zone_rules).starts[2:]))::bigint)
    FROM ledger.settings
"""


@dataclass(frozen=True)
class Settings:
    time_zone: str
    currency: str
    default_expiry_months: int | None
    # A ledger always has them. An export from release 0.1.0 does not.
    zone_rules: ZoneRules | None = field(default=None, repr=False, compare=False)

    @property
    def zone(self) -> ZoneInfo:
        """Gives each moment the local time that the ledger gives it."""
        if self.zone_rules is None:
            return ZoneInfo(self.time_zone)
        return zone_with(self.zone_rules, self.time_zone)


def read_settings(connection: Connection) -> Settings:
    [(time_zone, currency, months, offsets, changes)] = connection.execute(_SETTINGS)
    return Settings(time_zone, currency, months, ZoneRules(tuple(changes), tuple(offsets)))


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
    if time_zone is not None:
        follow_server_zone(connection)
    return read_settings(connection)


def follow_server_zone(connection: Connection) -> None:
    """Take up any new rules that the server has for the zone. No past moment changes its date.

    A session keeps the rules that it first read, so call it on a new one.
    """
    with translating_refusals():
        connection.execute("SELECT ledger.follow_server_zone()")


@cache
def time_zone_names() -> list[str]:
    """UTC, the current name of each country's zones, and the fixed offsets."""
    table = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8")
    places = [line.split("\t")[2] for line in table.splitlines() if not line.startswith("#")]
    fixed = [f"Etc/GMT{hours:+}" for hours in range(-14, 13) if hours]
    return ["UTC", *sorted([*places, *fixed, "Etc/GMT", "Etc/UTC"])]


@cache
def _accepted_names() -> list[str]:
    """Former names too. PostgreSQL would read a bare `CET` as a fixed offset."""
    return ["UTC", *(name for name in available_timezones() if "/" in name)]


def parse_time_zone(text: str) -> str:
    for name in _accepted_names():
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


def has_point_value(connection: Connection) -> bool:
    query = "SELECT EXISTS (SELECT FROM ledger.valuation WHERE point_value IS NOT NULL)"
    return bool(fetch_value(connection, query))


def has_entries(connection: Connection) -> bool:
    return bool(fetch_value(connection, "SELECT EXISTS (SELECT 1 FROM ledger.all_deposit)"))


def first_day(connection: Connection) -> date | None:
    """The date of the ledger's first entry."""
    day: date | None = fetch_value(connection, "SELECT ledger.first_day()")
    return day
