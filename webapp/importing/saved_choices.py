"""Saved import choices, reused for the next file that has the same header."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from psycopg.types.json import Jsonb

from webapp.database.connection import Connection, fetch_value
from webapp.importing import columns, detection, runs, table_reader
from webapp.importing.choices import (
    Balances,
    Choices,
    FileError,
    Header,
    Layout,
    Need,
    Sheet,
    TextFormat,
)
from webapp.importing.decoding import WESTERN
from webapp.importing.questions import add_or_set
from webapp.importing.vocabulary import word

# These find the header, so they have to be tried before it is known.
_HEADER_CHOICES = ("encoding", "delimiter", "sheet", "header_line", "packed_file")
# The next file may be in another style, so these apply only if it is ambiguous.
_FALLBACK_CHOICES = ("date_order", "number_style")
_MAX_TRIED = 10

_SAVED_HEADER_CHOICES = """
    SELECT way FROM (
        SELECT max(run_id), jsonb_object_agg(key, value)
        FROM office.import_answers, jsonb_each(choices) WHERE key = ANY (%s) GROUP BY header_sha256
    ) answers (run_id, way)
    GROUP BY way ORDER BY max(run_id) DESC LIMIT %s
"""
_REMEMBER = """
    INSERT INTO office.import_answers AS a VALUES (%s, %s, %s)
    ON CONFLICT (header_sha256) DO UPDATE
    SET choices = (a.choices - ARRAY['columns', 'ignored', 'only']) || excluded.choices,
        run_id = excluded.run_id,
        changed_in = CASE WHEN a.choices - 'seen' = (
            (a.choices - ARRAY['columns', 'ignored', 'only']) || excluded.choices
        ) - 'seen' THEN coalesce(a.changed_in, a.run_id) END
"""


@dataclass(frozen=True)
class Table:
    """A file whose header has been found."""

    path: Path
    container: TextFormat | Sheet
    header: Header
    remembered: Choices


def find_table(connection: Connection, path: Path, given: Choices, *, recall: bool = True) -> Table:
    """`detection.find_table`, with what is remembered about the header."""
    for header_choices in _saved_header_choices(connection) if recall else ():
        with suppress(FileError):
            container, header = detection.find_table(path, header_choices.updated(given.as_json()))
            stored = _load(connection, header.titles)
            if stored and _is_found_as_before(stored, header_choices, container):
                kept = {
                    n: v for n, v in stored.items() if n not in _HEADER_CHOICES
                } | header_choices.as_json()
                return Table(path, container, header, Choices.from_json(kept))
    return Table(path, *detection.find_table(path, given), Choices())


def read_layout(connection: Connection, table: Table, name: str, given: Choices) -> Layout:
    """`detection.draft_layout`, with the remembered answers wherever `given` has none."""
    remembered = _without_overridden(table.remembered, given, table.header.titles).as_json()
    fallbacks = {
        choice: remembered.pop(choice) for choice in _FALLBACK_CHOICES if choice in remembered
    }
    # Under Pointbook's own header, the next file may as well be a bonus as a list of balances.
    was_list = columns.is_standard(table.header.titles) and remembered.pop("balances", None)
    layout = _draft(table, name, Choices.from_json(remembered).updated(given.as_json()))
    # The next file may list only new grants, and setting balances from it would revoke the rest.
    if layout.header.places.keys() & {"used", "remaining"} and remembered.get("balances") == "set":
        layout = _draft(table, name, replace(layout.choices, balances=given.balances))
    asked = {c for q in layout.questions for answer in q.answers for c in answer.changes}
    if needed := {choice: value for choice, value in fallbacks.items() if choice in asked}:
        layout = _draft(table, name, layout.choices.updated(needed))
    if was_list == Balances.SET and not given.balances and not layout.choices.untyped_rows:
        question = add_or_set("The last file with this header set members' balances.")
        conditional = replace(question, need=Need.IF_POINTS_ARE_HELD)
        layout = replace(layout, questions=[*layout.questions, conditional])
    # With points in the ledger, a scale would mix two units.
    if "scale" in asked and fetch_value(connection, "SELECT true FROM ledger.member LIMIT 1"):
        kept = [q for q in layout.questions if not any("scale" in a.changes for a in q.answers)]
        layout = replace(layout, questions=kept)
    return layout


def must_ask(connection: Connection, layout: Layout, again: bool) -> bool:
    """A file that was imported before posts nothing, however it is read."""
    return bool(layout.questions_needed(Need.ALWAYS)) and (
        again or not runs.was_imported(connection, *table_reader.fingerprint(layout))
    )


def remember(connection: Connection, layout: Layout, run_id: int) -> None:
    # One header serves for files of grants and files of spends.
    to_save = replace(layout.choices, untyped_rows=None).updated({"seen": layout.constants})
    if columns.is_standard(layout.header.titles):
        # Its columns are never ambiguous, so a choice about one was for this file alone.
        to_save = replace(to_save, columns={}, ignored=())
    if choices := to_save.as_json():
        connection.execute(_REMEMBER, [header_key(layout.header.titles), Jsonb(choices), run_id])


def forget(connection: Connection, key: str) -> None:
    connection.execute("DELETE FROM office.import_answers WHERE header_sha256 = %s", [key])


def header_key(titles: Sequence[str]) -> str:
    return hashlib.sha256(ascii([word(title) for title in titles]).encode()).hexdigest()


def _saved_header_choices(connection: Connection) -> Iterator[Choices]:
    if fetch_value(connection, "SELECT true FROM office.import_answers LIMIT 1"):
        yield Choices()
        saved = connection.execute(
            _SAVED_HEADER_CHOICES, [list(_HEADER_CHOICES), _MAX_TRIED]
        ).fetchall()
        yield from (Choices.from_json(header_choices) for (header_choices,) in saved)


def _load(connection: Connection, titles: Sequence[str]) -> dict[str, Any]:
    query = "SELECT choices FROM office.import_answers WHERE header_sha256 = %s"
    return fetch_value(connection, query, [header_key(titles)]) or {}


def _is_found_as_before(
    stored: dict[str, Any], header_choices: Choices, container: TextFormat | Sheet
) -> bool:
    if used := header_choices.as_json():
        return used == {name: value for name, value in stored.items() if name in _HEADER_CHOICES}
    # Other European code pages look like this one.
    is_western = isinstance(container, TextFormat) and container.encoding == WESTERN
    return not (is_western and stored.get("encoding", WESTERN) != WESTERN)


def _without_overridden(remembered: Choices, given: Choices, titles: Sequence[str]) -> Choices:
    """A new choice about a column replaces every saved choice about it."""
    named = (*filter(None, given.columns.values()), *given.ignored, *given.only)
    taken = {columns.place_of(titles, name) for name in named}

    def is_free(name: str) -> bool:
        return not name or columns.place_of(titles, name) not in taken

    return replace(
        remembered,
        columns={field: name for field, name in remembered.columns.items() if is_free(name)},
        ignored=tuple(filter(is_free, remembered.ignored)),
        only={name: values for name, values in remembered.only.items() if is_free(name)},
    )


def _draft(table: Table, name: str, choices: Choices) -> Layout:
    header = columns.match_header(table.header.line, table.header.titles, choices.columns)
    return detection.draft_layout(table.path, name, table.container, header, choices)
