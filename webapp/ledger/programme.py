"""The programme's settings: its name, its default expiry, and the rules for corrections."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from webapp.database.audit.record import Action, describe_changes, record
from webapp.database.connection import Connection, fetch_all
from webapp.ledger.settings import Settings, configure, read_settings

MAX_REASONS = 30
MAX_REASON_LENGTH = 200


@dataclass(frozen=True)
class Programme:
    name: str
    # None: points never expire by default.
    default_expiry_months: int | None
    # None: no correction needs approval.
    approval_threshold: int | None
    reasons: Sequence[str]


def read_programme(connection: Connection) -> Programme:
    query = """
        SELECT name, default_expiry_months, approval_threshold, reasons
        FROM office.programme, ledger.settings
    """
    return fetch_all(connection, Programme, query)[0]


def save_programme(connection: Connection, programme: Programme, actor: str) -> None:
    with connection.transaction():
        connection.execute("SELECT FROM office.programme FOR UPDATE")
        changes = describe_changes(_in_words(read_programme(connection)), _in_words(programme))
        params = asdict(programme) | {"reasons": list(programme.reasons)}
        connection.execute(
            "UPDATE office.programme"
            " SET name = %(name)s, reasons = %(reasons)s,"
            " approval_threshold = %(approval_threshold)s",
            params,
        )
        connection.execute(
            "UPDATE ledger.settings SET default_expiry_months = %(default_expiry_months)s", params
        )
        if changes:
            record(connection, actor, Action.EDIT_SETTINGS, changes)


def save_zone_and_currency(
    connection: Connection, time_zone: str | None, currency: str | None, actor: str
) -> Settings:
    """`settings.configure`, with a line in the audit log."""
    with connection.transaction():
        connection.execute("SELECT FROM office.programme FOR UPDATE")
        old = read_settings(connection)
        new = configure(connection, time_zone=time_zone, currency=currency)
        before, after = ({"time zone": s.time_zone, "currency": s.currency} for s in (old, new))
        if changes := describe_changes(before, after):
            record(connection, actor, Action.EDIT_SETTINGS, changes)
    return new


def _in_words(programme: Programme) -> dict[str, object]:
    months, threshold = programme.default_expiry_months, programme.approval_threshold
    return {
        "name": programme.name,
        "default expiry": "never" if months is None else f"{months} months",
        "approval threshold": "off" if threshold is None else f"{threshold:,}",
        "reasons": ", ".join(programme.reasons),
    }
