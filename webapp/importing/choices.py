"""How a file is written: what a person may say about it, and what was settled in the end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from webapp.errors import PointbookError


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"
    YEAR_FIRST = "ymd"


class NumberStyle(StrEnum):
    DECIMAL_POINT = "1,000.0"
    DECIMAL_COMMA = "1.000,0"


class RowOrder(StrEnum):
    OLDEST_FIRST = "oldest-first"
    NEWEST_FIRST = "newest-first"


class UntypedRows(StrEnum):
    """What the rows of a file with no type column are. As grants, negative ones still spend."""

    GRANTS = "grants"
    SPENDS = "spends"


@dataclass(frozen=True)
class Choices:
    """Whatever is left out is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    # A field's column, by its header or its number from 1. An empty text leaves the field out.
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    number_style: NumberStyle | None = None
    row_order: RowOrder | None = None
    untyped_rows: UntypedRows | None = None


@dataclass(frozen=True)
class TextFormat:
    encoding: str
    delimiter: str


@dataclass(frozen=True)
class Sheet:
    name: str


@dataclass(frozen=True)
class Header:
    line: int
    titles: Sequence[str]
    # Each field's place among the titles.
    places: Mapping[str, int]

    @property
    def columns(self) -> dict[str, str]:
        return {name: self.titles[at] or str(at + 1) for name, at in self.places.items()}

    @property
    def ignored(self) -> list[str]:
        used = set(self.places.values())
        return [title for at, title in enumerate(self.titles) if title and at not in used]


@dataclass(frozen=True)
class Layout:
    """All that is needed to read one file."""

    path: Path
    name: str
    container: TextFormat | Sheet
    header: Header
    row_count: int
    # None: no value in the file depends on it.
    date_order: DateOrder | None
    number_style: NumberStyle | None
    # None: as the rows' times run.
    row_order: RowOrder | None
    # The file writes every spend with a minus sign.
    negative_spends: bool
    untyped_rows: UntypedRows = UntypedRows.GRANTS


class FileError(PointbookError):
    """A file cannot be read or written at all."""


class ChoiceNeededError(FileError):
    """A file can be read in several ways. Setting `choice`, a field of `Choices`, settles it."""

    def __init__(self, message: str, choice: str, options: Sequence[str]) -> None:
        super().__init__(message)
        self.choice = choice
        self.options = options


class ColumnInDoubtError(ChoiceNeededError):
    """The column at `place` among the header's titles may or may not hold `field`."""

    def __init__(self, message: str, field: str, place: int, options: Sequence[str]) -> None:
        super().__init__(message, "columns", [f"{field}={option}" for option in options])
        self.field = field
        self.place = place
