"""What an import tells its caller, on the way and at the end."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from webapp.importing.rows import Kind


@dataclass(frozen=True)
class Progress:
    stage: Literal["reading", "posting"]
    done: int
    # In rows. None when it is not known beforehand.
    total: int | None


OnProgress: TypeAlias = Callable[[Progress], None]


@dataclass(frozen=True)
class Problem:
    file: str
    line: int
    # As the file names it. None when the cause lies in no one column.
    column: str | None
    value: str | None
    cause: str

    def __str__(self) -> str:
        column = f", column {self.column}" if self.column else ""
        value = f", value {quoted(self.value)}" if self.value else ""
        return f"{self.file}, line {self.line}{column}{value}: {self.cause}"


@dataclass
class Totals:
    """What the ledger accepted, by kind of row."""

    rows: Counter[Kind] = field(default_factory=Counter)
    points: Counter[Kind] = field(default_factory=Counter)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Totals":
        return cls(Counter(stored["rows"]), Counter(stored["points"]))


@dataclass(frozen=True)
class Repeat:
    """A file that was not posted, since import `run_id` had it. None: this import had it twice."""

    file: str
    run_id: int | None


@dataclass(frozen=True)
class Outcome:
    # None if nothing was written.
    run_id: int | None
    # Rejected rows stopped the whole import.
    refused: bool
    totals: Totals
    duplicates: int
    rejected: int
    # How many lines held nothing to post, by reason.
    skips: Mapping[str, int]
    # In file order, for the first `limits.LISTED_REJECTS` rejected rows.
    problems: Sequence[Problem]
    repeats: Sequence[Repeat]

    @property
    def imported(self) -> int:
        """The rows that were posted or, in a dry run, would be."""
        return 0 if self.refused else self.totals.rows.total()

    @property
    def skipped(self) -> int:
        return sum(self.skips.values())

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {
            "totals": vars(self.totals),
            "problems": [vars(problem) for problem in self.problems],
            "repeats": [vars(repeat) for repeat in self.repeats],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Outcome":
        parts: dict[str, Any] = {
            "totals": Totals.from_json(stored["totals"]),
            "problems": [Problem(**problem) for problem in stored["problems"]],
            "repeats": [Repeat(**repeat) for repeat in stored["repeats"]],
        }
        return cls(**stored | parts)


def quoted(text: str) -> str:
    """Text from a file, made short and harmless enough for a message."""
    return f'"{printable(text[:60])}{"…" if len(text) > 60 else ""}"'


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
