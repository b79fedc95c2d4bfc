"""Redaction of a member's personal data from correction and import records."""

from collections.abc import Callable
from functools import partial
from typing import Any

from psycopg.types.json import Jsonb

from webapp.database.connection import Connection
from webapp.ledger.members import Member
from webapp.ledger.mentions import redact_contacts, redact_details
from webapp.ledger.standing import account_ids


def redact_records(connection: Connection, member: Member) -> int:
    """Return how many records were changed."""
    steps = (_redact_corrections, _redact_import_requests, _redact_file_names, _redact_answers)
    return sum(step(connection, member) for step in steps)


def _redact_corrections(connection: Connection, member: Member) -> int:
    query = """
        SELECT id, note, decision_note FROM office.correction
        WHERE user_id = ANY(%(ids)s) OR into_user_id = ANY(%(ids)s)
    """
    ids = account_ids(connection, member.id)
    changed = [
        [*cleaned, correction_id]
        for correction_id, *notes in connection.execute(query, {"ids": ids})
        if (cleaned := _map_strings(notes, partial(redact_details, member))) != notes
    ]
    update = "UPDATE office.correction SET note = %s, decision_note = %s WHERE id = %s"
    return _save(connection, update, changed)


def _redact_import_requests(connection: Connection, member: Member) -> int:
    query = "SELECT id, note, decision_note FROM office.import_request"
    changed = [
        [*cleaned, request_id]
        for request_id, *notes in connection.execute(query)
        if (cleaned := _map_strings(notes, partial(redact_details, member))) != notes
    ]
    update = "UPDATE office.import_request SET note = %s, decision_note = %s WHERE id = %s"
    return _save(connection, update, changed)


def _redact_file_names(connection: Connection, member: Member) -> int:
    query = "SELECT run_id, position, name, sheet FROM office.import_file"
    changed = [
        [*cleaned, run_id, position]
        for run_id, position, *names in connection.execute(query)
        if (cleaned := _map_strings(names, partial(redact_details, member))) != names
    ]
    update = (
        "UPDATE office.import_file SET name = %s, sheet = %s WHERE run_id = %s AND position = %s"
    )
    return _save(connection, update, changed)


def _redact_answers(connection: Connection, member: Member) -> int:
    """A value is replaced, not removed, so that the next file is not read more widely."""
    query = "SELECT header_sha256, choices FROM office.import_answers"
    changed = [
        [Jsonb(cleaned), key, Jsonb(choices)]
        for key, choices in connection.execute(query)
        if (cleaned := _without_member(member, choices)) != choices
    ]
    update = (
        "UPDATE office.import_answers SET choices = %s WHERE header_sha256 = %s AND choices = %s"
    )
    return _save(connection, update, changed)


def _without_member(member: Member, choices: dict[str, Any]) -> dict[str, Any]:
    # A name can be any word, such as Paid, so it stays in the choices that select rows.
    cleaned: dict[str, Any] = _map_strings(choices, partial(redact_contacts, member))
    if seen := cleaned.get("seen"):
        cleaned["seen"] = {column: redact_details(member, cell) for column, cell in seen.items()}
    return cleaned


def _map_strings(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {change(key): _map_strings(part, change) for key, part in value.items()}
    if isinstance(value, list):
        return [_map_strings(part, change) for part in value]
    return change(value) if isinstance(value, str) else value


def _save(connection: Connection, update: str, rows: list[list[Any]]) -> int:
    return sum(connection.execute(update, row).rowcount for row in rows)
