"""Reading a pasted or uploaded list of members. A line in doubt is reported, never guessed."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from webapp.importing import columns, decoding, delimited, table_reader, vocabulary, workbook
from webapp.importing.archives import Readable, content_of
from webapp.importing.cells import Cells
from webapp.importing.choices import FileError, Sheet, TextFormat
from webapp.importing.limits import HEADER_SEARCH_ROWS, MEGABYTE
from webapp.importing.outcome import printable
from webapp.importing.uploads.content import scratch_folder
from webapp.ledger.members import trim_member_id
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import MAX_POINTS, parse_points
from webapp.spreadsheets import unescape

MAX_LINES = 250_000
MAX_BYTES = 20 * MEGABYTE

# In order: a comma may also stand inside a number. Not a pipe, which ids often have.
_DELIMITERS = "\t;,"
# What a member holds is not what they are to be given.
_NOT_AMOUNTS = {*vocabulary.BALANCE_TITLES, *vocabulary.RUNNING_BALANCE_TITLES}


@dataclass(frozen=True)
class Line:
    number: int
    member: str
    points: int | None = None
    # Why it cannot be read, and all that it says.
    problem: str | None = None
    written: str | None = None


@contextmanager
def read_list(stream: IO[bytes]) -> Iterator[Iterator[Line]]:
    """The lines of a text or a workbook. A list that cannot be read at all is refused."""
    with scratch_folder() as folder:
        path = folder / "list"
        with path.open("wb") as file:
            shutil.copyfileobj(stream, file)
        try:
            yield _lines(path)
        except FileError as error:
            raise RefusalError("invalid_list", f"The list cannot be read. {error}") from None


def _lines(path: Path) -> Iterator[Line]:
    table_reader.require_importable(path)
    content = content_of(path, None)
    container = _container(content)
    records = table_reader.records(content, container)
    if isinstance(container, TextFormat) and delimited.declared_delimiter(
        content, container.encoding
    ):
        next(records, None)
    places: dict[str, int] | None = None
    for count, (number, cells) in enumerate(records):
        if count == 0 and (places := _titled_columns(cells)):
            continue
        yield _line(number, cells, places)


def _container(content: Readable) -> TextFormat | Sheet:
    if table_reader.is_workbook(content):
        sheets = [Sheet(name) for name in workbook.sheet_names(content)]
        filled = [sheet for sheet in sheets if _first_rows(content, sheet)]
        if len(filled) != 1:
            raise FileError(f"It has {len(filled)} sheets with rows, and needs exactly one.")
        return filled[0]
    encoding = decoding.detect_encoding(content)
    if declared := delimited.declared_delimiter(content, encoding):
        return TextFormat(encoding, declared)
    for delimiter in _DELIMITERS:
        text = TextFormat(encoding, delimiter)
        # Quotes look misplaced under the wrong delimiter.
        with suppress(FileError):
            if any(len(cells) > 1 for cells in _first_rows(content, text)):
                break
    return text


def _first_rows(content: Readable, container: TextFormat | Sheet) -> list[list[str]]:
    with closing(table_reader.records(content, container)) as records:
        return [cells for _, cells in islice(records, HEADER_SEARCH_ROWS)]


def _titled_columns(titles: Sequence[str]) -> dict[str, int] | None:
    """Where the member and the points are, if this row is a header."""
    amounts = ["" if columns.title_word(title) in _NOT_AMOUNTS else title for title in titles]
    places = columns.match_header(1, amounts, {}).places
    if "member" not in places:
        return None
    return {field: places[field] for field in ("member", "points") if field in places}


def _line(number: int, row: Sequence[str], places: dict[str, int] | None) -> Line:
    at = places or {"member": 0, "points": 1}
    cells = Cells({field: unescape(row[place]) for field, place in at.items() if place < len(row)})
    member, points = trim_member_id(cells.identifier("member") or ""), None
    cells.reject_failed_formulas()
    if places is None and any(row[2:]):
        cells.reject("member", "This has more than an id and points. Give each member a line.")
    elif not member:
        cells.reject("member", "This has no member id.")
    elif cells["points"]:
        try:
            points = parse_points(cells["points"])
        except RefusalError:
            cells.reject("points", f"Points must be a whole number from 1 to {MAX_POINTS:,}.")
    if cells.faults:
        shown = row if places is None else cells.texts.values()
        return Line(number, "", None, cells.faults[0].cause, printable(", ".join(shown)))
    return Line(number, member, points)
