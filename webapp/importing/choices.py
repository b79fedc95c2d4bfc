"""Import settings: the user's choices, the questions that ask for them, and the detected layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from webapp.errors import PointbookError
from webapp.importing.titles import title_is_about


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
    EXPIRIES = "expiries"


class Balances(StrEnum):
    """What a list of balances does to the points that a member already holds."""

    ADD = "add"
    SET = "set"


class Repeats(StrEnum):
    """What to do with a possible duplicate, when no id tells the rows apart."""

    SKIP = "skip"
    POST = "post"


class Shape(StrEnum):
    # Each row is something that happened.
    HISTORY = "history"
    # Each row is one member's balance.
    BALANCES = "balances"
    # Each row is a grant, and only its remainder is imported.
    OPEN_GRANTS = "open_grants"

    @property
    def explanation(self) -> str:
        return {
            Shape.BALANCES: "Each row is a member's balance, which is granted now.",
            Shape.OPEN_GRANTS: "Each row is a grant, and what is left of it is imported.",
        }.get(self, "")


_ENUMS: Mapping[str, type[StrEnum]] = {
    "date_order": DateOrder,
    "number_style": NumberStyle,
    "row_order": RowOrder,
    "untyped_rows": UntypedRows,
    "balances": Balances,
    "repeats": Repeats,
    "overlap": Repeats,
}


@dataclass(frozen=True)
class Choices:
    """Anything unset is detected from the file. A column is a title or a number from 1."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    # Each field's column. An empty text leaves the field out.
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    number_style: NumberStyle | None = None
    row_order: RowOrder | None = None
    untyped_rows: UntypedRows | None = None
    # Which file of a zip archive.
    packed_file: str | None = None
    # Columns to ignore.
    ignored: Sequence[str] = ()
    # By column, the values of the rows to import.
    only: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # What each word in the type column means: one of `type_words.MEANINGS`.
    types: Mapping[str, str] = field(default_factory=dict)
    # Every amount is multiplied by this.
    scale: int | None = None
    balances: Balances | None = None
    # For rows that share a reference with another of their file, and rows like an earlier file's.
    repeats: Repeats | None = None
    overlap: Repeats | None = None
    # Not a choice, but remembered like one: by column, the one value that an earlier file had.
    seen: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Choices":
        return cls().updated(stored)

    def as_json(self) -> dict[str, Any]:
        """Only what was chosen."""
        chosen = vars(self) | {"ignored": list(self.ignored)}
        return {name: value for name, value in chosen.items() if value}

    def answers(self) -> dict[str, Any]:
        """`as_json` without `seen`."""
        return replace(self, seen={}).as_json()

    def updated(self, changes: Mapping[str, Any]) -> "Choices":
        """A copy with these changes. Lists and mappings are merged, not replaced."""
        merged: dict[str, Any] = {}
        for name, value in changes.items():
            mine = getattr(self, name)
            if name == "only":
                both = {column: [*mine.get(column, ()), *kept] for column, kept in value.items()}
                merged[name] = {**mine, **{c: [*dict.fromkeys(kept)] for c, kept in both.items()}}
            elif isinstance(mine, Mapping):
                merged[name] = {**mine, **value}
            elif name == "ignored":
                merged[name] = tuple(dict.fromkeys([*mine, *value]))
            else:
                merged[name] = _ENUMS[name](value) if value and name in _ENUMS else value
        return replace(self, **merged)


@dataclass(frozen=True)
class Answer:
    label: str
    # What it sets, for `Choices.updated`.
    changes: Mapping[str, Any]


class Need(StrEnum):
    """When a question has to be answered."""

    ALWAYS = "always"
    # It is about spends, which nobody in the file can have made unless they hold points already.
    IF_POINTS_ARE_HELD = "if_points_are_held"
    # With no answer, the rows that it is about are rejected.
    OPTIONAL = "optional"


@dataclass(frozen=True)
class Question:
    text: str
    # Those that the file does not rule out.
    answers: Sequence[Answer]
    samples: Sequence[str] = ()
    need: Need = Need.ALWAYS

    @property
    def takes_several(self) -> bool:
        """Whether it is multiple-choice: each answer selects some rows to import."""
        return sum("only" in answer.changes for answer in self.answers) > 1

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Question":
        answers = [Answer(**answer) for answer in stored["answers"]]
        return cls(stored["text"], answers, stored["samples"], Need(stored["need"]))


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
    # Each field's column index, from 0. That is what "place" means throughout this package.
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
    # None: detected from the rows' times.
    row_order: RowOrder | None
    # The file writes its spends with a minus sign.
    negative_spends: bool
    untyped_rows: UntypedRows = UntypedRows.GRANTS
    shape: Shape = Shape.HISTORY
    # What each word in the type column means, by `type_words.key`.
    types: Mapping[str, str] = field(default_factory=dict)
    # The usual sign, 1 or -1, of each type word and column of amounts. 0 if it has none.
    signs: Mapping[str, int] = field(default_factory=dict)
    # By column index, the values of the rows to import.
    only: Mapping[int, Sequence[str]] = field(default_factory=dict)
    # For `Choices.seen`: the columns that would be ambiguous if they had a second value.
    constants: Mapping[str, str] = field(default_factory=dict)
    # Some of its lines may be totals.
    has_totals: bool = True
    # Its name in the zip archive at `path`.
    packed_file: str | None = None
    choices: Choices = field(default_factory=Choices)
    # The unanswered questions.
    questions: Sequence[Question] = ()

    @property
    def item_places(self) -> list[int]:
        """The columns that tell an order's lines apart, such as a product's code."""
        titles, used = self.header.titles, set(self.header.places.values())
        return [at for at, t in enumerate(titles) if at not in used and title_is_about(t, "item")]

    @property
    def is_compared(self) -> bool:
        """Whether its rows are matched with those of earlier files. Balances are not."""
        return not (self.sets_balances or self.shape is Shape.BALANCES)

    @property
    def sets_balances(self) -> bool:
        return self.shape is not Shape.HISTORY and self.choices.balances is Balances.SET

    def questions_needed(self, need: Need) -> list[Question]:
        return [question for question in self.questions if question.need is need]


class FileError(PointbookError):
    """A file cannot be read or written at all."""


class ChoiceNeededError(FileError):
    """A file is ambiguous. Setting `choice`, a field of `Choices`, resolves that.

    `questions` has every open question with its possible answers. `choice` is for the first.
    """

    def __init__(
        self, message: str, choice: str, options: Sequence[str], questions: Sequence[Question] = ()
    ) -> None:
        super().__init__(message)
        self.choice = choice
        self.options = options
        self.questions = questions
        # The file's index in the import, if the import raised this and not detection.
        self.position: int | None = None


class ColumnInDoubtError(ChoiceNeededError):
    """The column at `place` among the header's titles may or may not hold `field`."""

    def __init__(self, message: str, field: str, place: int, options: Sequence[str]) -> None:
        super().__init__(message, "columns", [f"{field}={option}" for option in options])
        self.field = field
        self.place = place
