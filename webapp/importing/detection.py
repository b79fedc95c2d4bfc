"""Working out how a file is written, from all of its values. It never guesses between readings."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from webapp.importing import columns, decoding, delimited, limits, numbers, tables, workbook
from webapp.importing.choices import (
    ChoiceNeededError,
    Choices,
    FileError,
    Header,
    Layout,
    Sheet,
    TextFormat,
    UntypedRows,
)
from webapp.importing.dates import DateSurvey
from webapp.importing.outcome import printable, quoted
from webapp.importing.vocabulary import TYPES, word

_NO_CHOICES = Choices()
_TYPE_SEARCH_ROWS = 10_000
_SOUNDS_LIKE_SPENDS = re.compile(
    r"(?<![a-z])(spen[dt]|redeem|redempt|withdraw|burn|debit|deduct|used(?![a-z]))|利用|使用|消費"
)


def detect(path: Path, choices: Choices = _NO_CHOICES, *, name: str | None = None) -> Layout:
    """How to read a file. `name` is what to call it, if it was stored under another.

    Raises ChoiceNeededError if only a person can tell, and FileError if it cannot be read.
    """
    name = printable(name or os.fsencode(path.name).decode(errors="replace"))
    with tables.explaining_failures(name):
        container, header = find_table(path, choices)
        return settle_layout(path, name, container, header, choices)


def find_table(path: Path, choices: Choices) -> tuple[TextFormat | Sheet, Header]:
    """The first half of `detect`, which reads only the top of the file."""
    tables.require_importable(path)
    return (_find_sheet if tables.is_workbook(path) else _find_text_format)(path, choices)


def settle_layout(
    path: Path, name: str, container: TextFormat | Sheet, header: Header, choices: Choices
) -> Layout:
    """The second half, which reads every row."""
    columns.require_usable(header, choices.columns)
    if "type" not in header.places and "type" not in choices.columns:
        first = islice(tables.data_records(path, container, header), _TYPE_SEARCH_ROWS)
        columns.require_no_hidden_type(header, (cells for _, cells in first))
    return _survey(path, name, container, header, choices)


def _find_text_format(path: Path, choices: Choices) -> tuple[TextFormat, Header]:
    encoding = (
        decoding.canonical_encoding(choices.encoding)
        if choices.encoding
        else decoding.detect_encoding(path)
    )
    known = choices.delimiter or delimited.declared_delimiter(path, encoding)
    found: list[tuple[TextFormat, Header]] = []
    failures: list[FileError] = []
    for delimiter in [known] if known else delimited.DELIMITERS.values():
        text = TextFormat(encoding, delimiter)
        # Quotes look misplaced under the wrong delimiter, so a failure only ends this attempt.
        try:
            for header in _possible_headers(path, text, choices):
                found.append((text, header))
        except FileError as failure:
            failures.append(failure)
    if not found:
        raise failures[0] if failures else _no_header(choices)
    return max(found, key=lambda candidate: _merit(candidate[1]))


def _find_sheet(path: Path, choices: Choices) -> tuple[Sheet, Header]:
    names = workbook.sheet_names(path)
    if choices.sheet:
        if choices.sheet not in names:
            raise _sheet_needed(f"It has no sheet {quoted(choices.sheet)}.", names)
        names = [choices.sheet]
    found = [
        (Sheet(name), max(headers, key=_merit))
        for name in names
        if (headers := list(_possible_headers(path, Sheet(name), choices)))
    ]
    if not found:
        raise _no_header(choices)
    complete = [sheet.name for sheet, header in found if columns.is_complete(header)]
    if len(complete) > 1:
        raise _sheet_needed("Several of its sheets hold points.", complete)
    return max(found, key=lambda candidate: _merit(candidate[1]))


def _no_header(choices: Choices) -> FileError:
    if choices.header_line:
        return ChoiceNeededError(
            f"No row starts on line {choices.header_line}.", "header_line", ["NUMBER"]
        )
    return FileError("It is empty.")


def _sheet_needed(finding: str, names: Sequence[str]) -> ChoiceNeededError:
    return ChoiceNeededError(finding, "sheet", [printable(name) for name in names])


def _possible_headers(
    path: Path, container: TextFormat | Sheet, choices: Choices
) -> Iterator[Header]:
    with closing(tables.records(path, container)) as records:
        if wanted := choices.header_line:
            line, cells = next((found for found in records if found[0] >= wanted), (0, []))
            if line == wanted:
                yield columns.match_header(line, cells, choices.columns)
            return
        for line, cells in islice(records, limits.HEADER_SEARCH_ROWS):
            header = columns.match_header(line, cells, choices.columns)
            yield header
            # Below the first full header are data, even if some of them look like titles.
            if columns.is_complete(header) and all(map(_could_be_title, cells)):
                return


def _could_be_title(cell: str) -> bool:
    return not cell[:1].isdigit()


def _merit(header: Header) -> tuple[bool, bool, int, int]:
    is_complete = columns.is_complete(header)
    is_worded = is_complete and all(_could_be_title(t) for t in header.columns.values())
    # With no title known, the header is the first row with the most words, not a heading above it.
    breadth = 0 if is_complete else sum(_could_be_title(t) for t in header.titles if t)
    return is_complete, is_worded, len(header.places), breadth


def _survey(
    path: Path, name: str, container: TextFormat | Sheet, header: Header, choices: Choices
) -> Layout:
    places = header.places
    date_places = [places[field] for field in ("date", "expires_on") if field in places]
    points_places = [places[field] for field in columns.POINTS_FIELDS if field in places]
    dates, points = DateSurvey(), numbers.NumberSurvey()
    spend_signs: set[int] = set()
    row_count = 0
    is_untyped = "points" in places and "type" not in places
    for line, cells in tables.data_records(path, container, header):
        row_count += 1
        for place in date_places:
            dates.see(line, cells[place])
        is_spend = is_untyped or (
            "type" in places and TYPES.get(word(cells[places["type"]])) == "spend"
        )
        for place in points_places:
            points.see(line, cells[place])
            if is_spend or place == places.get("spent"):
                spend_signs.add(numbers.sign_of(cells[place]))

    if is_untyped and not choices.untyped_rows and -1 not in spend_signs:
        _require_no_hint_of_spends(name, container)
    delimiter = container.delimiter if isinstance(container, TextFormat) else None
    return Layout(
        path=path,
        name=name,
        container=container,
        header=header,
        row_count=row_count,
        date_order=choices.date_order or dates.order(),
        number_style=choices.number_style or points.style(delimiter),
        row_order=choices.row_order,
        negative_spends=spend_signs - {0} == {-1},
        untyped_rows=choices.untyped_rows or UntypedRows.GRANTS,
    )


def _require_no_hint_of_spends(name: str, container: TextFormat | Sheet) -> None:
    """Stop if only its name says that a file holds spends: they would become grants."""
    for title in (name, container.name if isinstance(container, Sheet) else ""):
        if _SOUNDS_LIKE_SPENDS.search(title.lower()):
            raise ChoiceNeededError(
                f"The name {quoted(title)} suggests spends, but no column gives the rows' type.",
                "untyped_rows",
                list(UntypedRows),
            )
