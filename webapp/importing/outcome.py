"""Progress reports and the outcome of an import."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from webapp.formatting import show_count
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
    """What the ledger accepted, by kind of row. The points of `expire` rows are those revoked."""

    rows: Counter[Kind] = field(default_factory=Counter)
    points: Counter[Kind] = field(default_factory=Counter)

    @property
    def size(self) -> int:
        """The points moved either way, as the four-eyes rule and the audit log count them."""
        return self.points.total()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Totals":
        return cls(Counter(stored["rows"]), Counter(stored["points"]))


@dataclass(frozen=True)
class Repeat:
    """A file that was not posted, since import `run_id` had it. None: this import had it twice."""

    file: str
    run_id: int | None


@dataclass(frozen=True)
class Copy:
    """A line that was not posted, since its file has the same row on `first_line`."""

    file: str
    line: int
    first_line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line} repeats line {self.first_line}, so it was left out."


@dataclass(frozen=True)
class Difference:
    """A mismatch between a figure that a file or the user gave and the import's result."""

    # A member, or a row of totals.
    subject: str
    stated: int
    found: int
    # `expired`: no more than has expired. `rejected`: rows that affect it were rejected.
    cause: Literal["unexplained", "expired", "rejected"]

    @property
    def explanation(self) -> str:
        return {
            "expired": "Points have expired here that the file still counts.",
            "rejected": "Rows were rejected.",
        }.get(self.cause, "")

    def __str__(self) -> str:
        figures = f"the file says {self.stated:,}, and the import comes to {self.found:,}"
        return f"{self.subject}: {figures}. {self.explanation}".strip()


@dataclass(frozen=True)
class Result:
    """What the ledger holds after the import or, in a dry run, would hold."""

    outstanding: int = 0
    held_by_its_members: int = 0
    # The imported points that have expired already, and those that did so by default.
    expired_at_once: int = 0
    expired_by_default: int = 0
    new_members: int = 0
    members_who_held_points: int = 0
    # Members whose balance the files state. All differences, and the unexplained ones.
    checked: int = 0
    differing: int = 0
    unexplained: int = 0
    # The first `limits.LISTED_NAMES` of each.
    new_member_names: Sequence[str] = ()
    differences: Sequence[Difference] = ()
    # What the old system's total was said to be.
    expected_total: int | None = None

    @property
    def misses_expected_total(self) -> bool:
        return self.expected_total not in (None, self.outstanding, self.held_by_its_members)


@dataclass(frozen=True)
class Outcome:
    # None if nothing was written.
    run_id: int | None
    # Rejected rows, or a difference from a control total, stopped the whole import.
    refused: bool
    totals: Totals
    duplicates: int
    rejected: int
    # How many lines held nothing to post, by reason.
    skips: Mapping[str, int]
    # In file order, for the first `limits.LISTED_REJECTS` rejected rows.
    problems: Sequence[Problem]
    repeats: Sequence[Repeat]
    # The first `limits.LISTED_REJECTS`. They are among the duplicates.
    copies: Sequence[Copy] = ()
    result: Result | None = None
    # Rows that lost their own dates, because an undone import had used their members' other points.
    dated_now: int = 0

    @property
    def imported(self) -> int:
        """The rows that were posted or, in a dry run, would be."""
        return 0 if self.refused else self.totals.rows.total()

    @property
    def skipped(self) -> int:
        return sum(self.skips.values())

    @property
    def dated_now_notice(self) -> str:
        if not self.dated_now:
            return ""
        return (
            f"Dated now, and not as the file says: {show_count(self.dated_now, 'row')}. An import"
            " that was undone had used these members' other points, and nothing can go behind that."
        )

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {
            "totals": vars(self.totals),
            "problems": [vars(problem) for problem in self.problems],
            "repeats": [vars(repeat) for repeat in self.repeats],
            "copies": [vars(copy) for copy in self.copies],
            "result": self.result and asdict(self.result),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Outcome":
        parts: dict[str, Any] = {
            "totals": Totals.from_json(stored["totals"]),
            "problems": [Problem(**problem) for problem in stored["problems"]],
            "repeats": [Repeat(**repeat) for repeat in stored["repeats"]],
            "copies": [Copy(**copy) for copy in stored.get("copies", ())],
        }
        if result := stored.get("result"):
            differences = [Difference(**difference) for difference in result["differences"]]
            parts["result"] = Result(**result | {"differences": differences})
        return cls(**stored | parts)


def quoted(text: str) -> str:
    """Text from a file, truncated and stripped of control characters, for a message."""
    return f'"{printable(text[:60])}{"…" if len(text) > 60 else ""}"'


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
