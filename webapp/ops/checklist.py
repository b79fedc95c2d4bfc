"""The set-up checklist of a new ledger: which of its steps are done."""

from dataclasses import dataclass
from enum import StrEnum

from webapp.database.connection import Connection, fetch_all, fetch_value
from webapp.ledger import settings
from webapp.ledger.settings import Settings

# As the migrations leave a new ledger. Any other value was somebody's choice.
DEFAULTS = Settings(time_zone="UTC", currency="USD", default_expiry_months=12)

_OFFICE = """
    SELECT zone_and_currency_confirmed, expiry_confirmed,
           (SELECT count(*) FROM office.api_token WHERE revoked_at IS NULL) AS tokens,
           EXISTS (SELECT FROM office.api_token WHERE last_used_at IS NOT NULL) AS api_was_called,
           (SELECT count(*) FROM office.staff WHERE is_active) AS staff
    FROM office.programme
"""


class Step(StrEnum):
    """In order."""

    ZONE_AND_CURRENCY = "zone_and_currency"
    EXPIRY = "expiry"
    MEMBERS = "members"
    TOKEN = "token"
    STAFF = "staff"
    VALUE = "value"


@dataclass(frozen=True)
class Office:
    zone_and_currency_confirmed: bool
    expiry_confirmed: bool
    tokens: int
    api_was_called: bool
    staff: int


@dataclass(frozen=True)
class Checklist:
    ledger: Settings
    office: Office
    has_entries: bool
    has_point_value: bool

    @property
    def is_zone_settled(self) -> bool:
        """Until it is, the checklist offers no way to post the entry that would fix it."""
        return (
            self.office.zone_and_currency_confirmed
            or self.ledger.time_zone != DEFAULTS.time_zone
            or self.has_entries
        )

    @property
    def is_currency_settled(self) -> bool:
        return (
            self.office.zone_and_currency_confirmed
            or self.ledger.currency != DEFAULTS.currency
            or self.has_point_value
        )

    @property
    def steps(self) -> dict[Step, bool]:
        """Whether each is done."""
        has_own_expiry = self.ledger.default_expiry_months != DEFAULTS.default_expiry_months
        return {
            Step.ZONE_AND_CURRENCY: self.is_zone_settled and self.is_currency_settled,
            Step.EXPIRY: self.office.expiry_confirmed or has_own_expiry,
            Step.MEMBERS: self.has_entries,
            Step.TOKEN: self.office.tokens > 0,
            Step.STAFF: self.office.staff > 1,
            Step.VALUE: self.has_point_value,
        }

    @property
    def next_step(self) -> Step | None:
        return next((step for step, is_done in self.steps.items() if not is_done), None)


def read_checklist(connection: Connection) -> Checklist:
    return Checklist(
        settings.read_settings(connection),
        fetch_all(connection, Office, _OFFICE)[0],
        settings.has_entries(connection),
        settings.has_point_value(connection),
    )


def is_shown(connection: Connection) -> bool:
    return bool(fetch_value(connection, "SELECT shows_checklist FROM office.programme"))


def set_shown(connection: Connection, *, shown: bool) -> None:
    connection.execute("UPDATE office.programme SET shows_checklist = %s", [shown])


def confirm_zone_and_currency(connection: Connection) -> None:
    connection.execute("UPDATE office.programme SET zone_and_currency_confirmed = true")


def confirm_expiry(connection: Connection) -> None:
    connection.execute("UPDATE office.programme SET expiry_confirmed = true")
