"""What a person sees of a file before it is imported: as much as was found before any stop."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

from webapp.importing import detection, tables, workbook
from webapp.importing.choices import (
    ChoiceNeededError,
    Choices,
    ColumnInDoubtError,
    FileError,
    Header,
    Layout,
    Sheet,
    TextFormat,
)
from webapp.importing.outcome import printable
from webapp.importing.reading import read_rows
from webapp.importing.rows import Reading
from webapp.wording import show_expiry, show_moment, show_number

SAMPLE_ROWS = 5
SHOWN_COLUMNS = 200
_CELL_CHARACTERS = 60


@dataclass
class Preview:
    """Plain values only, since it is stored as JSON. None: not found, or not needed."""

    # Why the file cannot be imported yet, and the field of `Choices` that would settle that.
    problem: str | None = None
    choice_needed: str | None = None
    # A column that may or may not hold a field.
    doubted_place: int | None = None
    doubted_field: str | None = None

    # Empty for a text file.
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    titles: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    # The first rows as they are written.
    samples: list[list[str]] = field(default_factory=list)

    row_count: int | None = None
    date_order: str | None = None
    number_style: str | None = None
    # The first rows as they are understood, in words.
    entries: list[dict[str, str]] = field(default_factory=list)


def examine(
    path: Path, name: str, choices: Choices, zone: ZoneInfo, today: date
) -> tuple[Preview, Layout | None]:
    """`detection.detect`, with any failure in the preview. The layout is None if there is one."""
    preview = Preview(
        sheet=choices.sheet,
        encoding=choices.encoding,
        delimiter=choices.delimiter,
        header_line=choices.header_line,
        date_order=choices.date_order,
        number_style=choices.number_style,
    )
    try:
        if tables.is_workbook(path):
            preview.sheets = workbook.sheet_names(path)
        container, header = detection.find_table(path, choices)
        _describe_table(preview, path, container, header)
        layout = detection.settle_layout(path, name, container, header, choices)
    except FileError as error:
        preview.problem = printable(str(error))
        if isinstance(error, ChoiceNeededError):
            preview.choice_needed = error.choice
        if isinstance(error, ColumnInDoubtError):
            preview.doubted_place, preview.doubted_field = error.place, error.field
        return preview, None
    preview.row_count = layout.row_count
    preview.date_order, preview.number_style = layout.date_order, layout.number_style
    first = islice(read_rows(layout, zone, today), SAMPLE_ROWS)
    preview.entries = [_in_words(one, zone) for one in first if isinstance(one, Reading)]
    return preview, layout


def _describe_table(
    preview: Preview, path: Path, container: TextFormat | Sheet, header: Header
) -> None:
    if isinstance(container, Sheet):
        preview.sheet = container.name
    else:
        preview.encoding, preview.delimiter = container.encoding, container.delimiter
    preview.header_line, preview.places = header.line, dict(header.places)
    preview.titles = [_short(title) for title in header.titles[:SHOWN_COLUMNS]]
    # The survey will meet the same failure, after any that comes first.
    with suppress(FileError):
        for _, cells in islice(tables.data_records(path, container, header), SAMPLE_ROWS):
            preview.samples.append([_short(cell) for cell in cells[: len(preview.titles)]])


def _in_words(reading: Reading, zone: ZoneInfo) -> dict[str, str]:
    row = reading.row
    words = {"line": str(reading.line), "member": _short(row.member or row.email or "")}
    if reading.faults:
        return words | {"problem": printable(reading.faults[0].cause)}
    default_expiry = "The default" if row.kind == "grant" else ""
    return words | {
        "kind": row.kind.capitalize(),
        "points": "All that is left" if row.points is None else show_number(row.points),
        "date": show_moment(row.at, zone) if row.at else "When imported",
        "expires_on": show_expiry(row.expires_on) if row.expires_on else default_expiry,
    }


def _short(text: str) -> str:
    return printable(text[:_CELL_CHARACTERS]) + "…" * (len(text) > _CELL_CHARACTERS)
