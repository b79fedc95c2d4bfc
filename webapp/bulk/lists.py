"""Reading a pasted or uploaded list of members. A line in doubt is reported, never guessed."""

import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import IO

from webapp.importing import columns, decoding, delimited, table_reader, vocabulary, workbook
from webapp.importing.archives import Readable, content_of
from webapp.importing.cells import Cells
from webapp.importing.choices import ChoiceNeededError, FileError, Sheet, TextFormat
from webapp.importing.limits import HEADER_SEARCH_ROWS, MEGABYTE
from webapp.importing.outcome import printable
from webapp.importing.uploads.content import scratch_folder
from webapp.ledger.members import trim_member_id
from webapp.ledger.refusals import RefusalError
from webapp.ledger.values import MAX_POINTS, parse_points
from webapp.spreadsheets import unescape

MAX_LINES = 250_000
MAX_BYTES = 20 * MEGABYTE

# A list has one of these throughout. The first wins a tie, since a comma may stand inside a number.
# Not a pipe, which ids often have.
_DELIMITERS = "\t;,"
# Not a phone number or a postcode with a leading zero.
_SMALL_NUMBER = re.compile(r"[1-9][\d,.]{0,8}")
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


@dataclass(frozen=True)
class _Columns:
    # Of the member and, if there are any, the points.
    places: Mapping[str, int]
    count: int
    # With no points, the columns whose titles mean nothing to an import, by their places.
    unknown: Mapping[int, str] = field(default_factory=dict)


_UNTITLED = _Columns({"member": 0, "points": 1}, 2)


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
            # An import would ask. Here, nobody can answer.
            advice = " Save the list alone, as UTF-8 CSV." * isinstance(error, ChoiceNeededError)
            message = f"The list cannot be read. {error}{advice}"
            raise RefusalError("invalid_list", message) from None


def _lines(path: Path) -> Iterator[Line]:
    table_reader.require_importable(path)
    content = content_of(path, None)
    container = _container(content)
    records = table_reader.records(content, container)
    if isinstance(container, TextFormat) and delimited.declared_delimiter(
        content, container.encoding
    ):
        next(records, None)
    layout = _UNTITLED
    for count, (number, cells) in enumerate(records):
        titled = layout is _UNTITLED and count < HEADER_SEARCH_ROWS and _titled_columns(cells)
        # Below a report's heading, one word is not enough to tell a header from an id.
        if titled and (count == 0 or "points" in titled.places):
            layout = titled
        else:
            _require_no_untitled_points(cells, layout)
            yield _line(number, cells, layout)


def _require_no_untitled_points(row: Sequence[str], layout: _Columns) -> None:
    """Otherwise everyone would get the default, in place of the amount that the list gives."""
    for place, title in layout.unknown.items():
        if place < len(row) and _SMALL_NUMBER.fullmatch(row[place].strip()):
            raise FileError(
                f'The column "{printable(title)}" has numbers. Title it "points" if they are the'
                " points to give, or else remove it."
            )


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
    formats = [TextFormat(encoding, delimiter) for delimiter in _DELIMITERS]
    return max(formats, key=lambda text: _count_split_rows(content, text))


def _count_split_rows(content: Readable, text: TextFormat) -> int:
    try:
        return sum(len(cells) > 1 for cells in _first_rows(content, text))
    except FileError:
        # Quotes look misplaced under the wrong delimiter.
        return -1


def _first_rows(content: Readable, container: TextFormat | Sheet) -> list[list[str]]:
    with closing(table_reader.records(content, container)) as records:
        return [cells for _, cells in islice(records, HEADER_SEARCH_ROWS)]


def _titled_columns(titles: Sequence[str]) -> _Columns | None:
    """Where the member and the points are, if this row is a header."""
    amounts = ["" if columns.title_word(title) in _NOT_AMOUNTS else title for title in titles]
    places = columns.match_header(1, amounts, {}).places
    if "member" not in places:
        return None
    wanted = {name: places[name] for name in ("member", "points") if name in places}
    unknown = {
        at: title
        for at, title in enumerate(titles)
        if amounts[at] == title and at not in places.values() and "points" not in places
    }
    return _Columns(wanted, len(titles), unknown)


def _line(number: int, row: Sequence[str], layout: _Columns) -> Line:
    cells = Cells({name: unescape(row[at]) for name, at in layout.places.items() if at < len(row)})
    member, points = trim_member_id(cells.identifier("member") or ""), None
    cells.reject_failed_formulas()
    if any(row[layout.count :]):
        cells.reject("member", "This has too many cells. Give one id, and points with no comma.")
    elif not member:
        cells.reject("member", "This has no member id.")
    elif cells["points"]:
        try:
            points = parse_points(cells["points"])
        except RefusalError:
            cells.reject("points", f"Points must be a whole number from 1 to {MAX_POINTS:,}.")
    if cells.faults:
        shown = row if layout is _UNTITLED else cells.texts.values()
        return Line(number, "", None, cells.faults[0].cause, printable(", ".join(shown)))
    return Line(number, member, points)
