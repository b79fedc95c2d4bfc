"""The demo's corrections, submitted as the pages submit them, with approvals turned on."""

from dataclasses import replace
from typing import Any

from webapp.database.connection import Connection
from webapp.ledger.programme import read_programme, save_programme
from webapp.ledger.references import generate_reference
from webapp.support.corrections.effects import Correction, Kind, preview
from webapp.support.corrections.posting import seal, submit

_THRESHOLD = 1000
_WAITING_MEMBER = "C10005"


def submit_as(
    connection: Connection, actor: str, kind: Kind, member: str, **particulars: Any
) -> int:
    """Return the id of its receipt or request."""
    correction = Correction(kind=kind, member=member, reference=generate_reference(), **particulars)
    effect = preview(connection, correction, actor)
    return submit(connection, correction, actor, seal(connection, member, effect)).record_id


def open_support_desk(connection: Connection, agent: str, admin: str) -> None:
    """Name the programme, set its approval threshold, and leave one request awaiting approval."""
    programme = replace(
        read_programme(connection), name="Example Shop Points", approval_threshold=_THRESHOLD
    )
    save_programme(connection, programme, admin)
    note = "Says that no reminder came before the points expired."
    submit_as(
        connection,
        agent,
        Kind.GOODWILL,
        _WAITING_MEMBER,
        points=_THRESHOLD + 200,
        reason="Goodwill",
        note=note,
    )
