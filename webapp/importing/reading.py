"""Turning a file's cells into rows for the ledger, or into the reasons why not."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import TypeVar
from zoneinfo import ZoneInfo

from webapp.importing import columns, dates, numbers, tables, vocabulary
from webapp.importing.choices import Layout, TextFormat, UntypedRows
from webapp.importing.rows import Fault, Kind, Reading, Row, Skip, UnreadableValueError
from webapp.importing.vocabulary import word
from webapp.importing.workbook import UNCALCULATED
from webapp.ledger.values import NEVER
from webapp.spreadsheets import unescape

Value = TypeVar("Value")

_LONGEST = {"member": 128, "reference": 128, "reverses": 128, "name": 200, "note": 2000}
_EMAIL = re.compile(r"[^@\s]{1,64}@[^@\s]{1,189}")
_ROUNDED_ID = re.compile(r"[0-9](?:[.,][0-9]+)?E\+[0-9]{2}")
_SPLIT_THOUSANDS = re.compile(r"-?[0-9]{1,3},[0-9]{3}(\.0*)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!)")
_KINDS: Mapping[str, Kind] = {kind: kind for kind in ("grant", "spend", "cancel", "revoke")}


def read_rows(layout: Layout, zone: ZoneInfo, today: date) -> Iterator[Reading | Skip]:
    reader = _Reader(layout, zone, today)
    with tables.explaining_failures(layout.name):
        for line, cells in tables.data_records(layout.path, layout.container, layout.header):
            yield reader.read(line, cells)


class _Cells:
    """One line's cells by field, and the faults found in them so far."""

    def __init__(self, texts: dict[str, str]) -> None:
        self.texts = texts
        self.faults: list[Fault] = []

    def __getitem__(self, field: str) -> str:
        return self.texts.get(field, "")

    def reject(self, field: str, cause: str) -> None:
        self.faults.append(Fault(field, cause, self[field].replace("\x00", "\ufffd")))

    def reject_failed_formulas(self) -> None:
        """In place of what else was found in those cells. `#N/A` must not become a member."""
        for field, text in self.texts.items():
            if text[:1] == "#" and (cause := _formula_failure(text)):
                self.faults = [fault for fault in self.faults if fault.field != field]
                self.reject(field, cause)

    def says_yes(self, field: str) -> bool:
        mark = word(self[field])
        if mark not in vocabulary.NO_WORDS and mark not in vocabulary.YES_WORDS:
            self.reject(field, f"This must say whether the row is {field}: true or false.")
        return mark in vocabulary.YES_WORDS

    def parse(self, field: str, parser: Callable[[str], Value]) -> Value | None:
        text = self.texts.get(field)
        try:
            return parser(text) if text else None
        except UnreadableValueError as error:
            self.reject(field, str(error))
            return None

    def text(self, field: str) -> str | None:
        text = self.texts.get(field)
        if not text:
            return None
        if "\x00" in text:
            self.reject(field, "This contains a NUL byte.")
        elif len(text) > _LONGEST.get(field, 254):
            self.reject(field, f"This is longer than {_LONGEST.get(field, 254):,} characters.")
        else:
            return text
        return None

    def prose(self, field: str) -> str | None:
        """Text with accents and spaces as they are typed. Not for ids, which are exact."""
        text = self.text(field)
        return text and unicodedata.normalize("NFC", text).replace("\u00a0", " ")

    def identifier(self, field: str) -> str | None:
        text = self.text(field)
        if text and _ROUNDED_ID.fullmatch(text):
            self.reject(field, "A spreadsheet has rounded this id. Save its column as text.")
        return text


def _formula_failure(text: str) -> str | None:
    if text == UNCALCULATED:
        return "This formula was saved without its value. Open the workbook and save it again."
    return "This is a spreadsheet's error." if _SPREADSHEET_ERROR.fullmatch(text) else None


class _Reader:
    def __init__(self, layout: Layout, zone: ZoneInfo, today: date) -> None:
        self._layout, self._today = layout, today
        self._places = places = layout.header.places
        self._parse_points = partial(numbers.parse_points, style=layout.number_style)
        self._parse_time = partial(dates.parse_time, order=layout.date_order, zone=zone)
        self._parse_expiry = partial(dates.parse_expiry, order=layout.date_order, zone=zone)
        self._blank_expiry = NEVER if columns.blank_expiry_is_never(layout.header) else None
        # A list of members has those with no points too. In a history, 0 is a mistake.
        self._lists_members = columns.lists_balances(layout.header) or not (
            places.keys() & {"member", "type"}
        )

    def read(self, line: int, record: Sequence[str]) -> Reading | Skip:
        cells = _Cells({field: unescape(record[at]) for field, at in self._places.items()})
        if self._is_total(record, cells):
            return Skip("a line of totals")
        type_name = self._type_name(cells)
        if type_name not in ("cancel", "revoke") and self._is_marked_cancelled(cells):
            return Skip("marked cancelled")
        if type_name == "expire" and "expires_on" in self._places:
            return Skip("an expiry, which the ledger works out itself")
        kind, points = self._movement(cells, type_name)
        if points == 0 and self._lists_members:
            return Skip("no points")

        row = Row(
            cells.identifier("member"),
            kind,
            points,
            at=cells.parse("date", self._parse_time),
            reference=cells.identifier("reference"),
            note=cells.prose("note"),
            name=cells.prose("name"),
            email=cells.text("email"),
        )
        if kind == "grant":
            row.expires_on = cells.parse("expires_on", self._parse_expiry) or self._blank_expiry
            row.category = cells.text("category") and word(cells["category"])
        if kind in ("cancel", "revoke") or cells.faults:
            row.reverses = cells.identifier("reverses")
        if skip := self._apply_status(cells, row):
            return skip
        self._require_whole(cells, row)
        cells.reject_failed_formulas()
        if overflow := self._overflow(record):
            # With its cells out of place, nothing else about the row can be trusted.
            return Reading(line, Row(row.member, kind, None, email=row.email), [overflow])
        return Reading(line, row, cells.faults)

    def _is_total(self, record: Sequence[str], cells: _Cells) -> bool:
        label = next(filter(None, record))
        return (
            not label[0].isdigit()
            and word(label) in vocabulary.TOTAL_WORDS
            and all(cells[field] in ("", label) for field in ("member", "email", "type", "date"))
        )

    def _is_marked_cancelled(self, cells: _Cells) -> bool:
        if not (cells["cancelled"] or cells["status"]):
            return False
        status = word(cells["status"])
        return cells.says_yes("cancelled") or status in vocabulary.CANCELLED_STATUSES

    def _type_name(self, cells: _Cells) -> str | None:
        """What the row says it is. With columns for earned and spent, the one in use says."""
        type_name = "spend" if self._layout.untyped_rows is UntypedRows.SPENDS else "adjust"
        if "points" not in self._places:
            filled = [field for field in ("earned", "spent") if numbers.sign_of(cells[field])]
            written = [field for field in ("earned", "spent") if cells[field]]
            used = (filled or written or ["earned"])[0]
            cells.texts["points"] = " / ".join(cells[field] for field in filled) or cells[used]
            if len(filled) > 1:
                cells.reject("points", "A row can have points earned or points spent, not both.")
            type_name = "grant" if used == "earned" else "spend"
        return vocabulary.TYPES.get(word(cells["type"])) if "type" in self._places else type_name

    def _movement(self, cells: _Cells, type_name: str | None) -> tuple[Kind, int | None]:
        is_rejected = cells.faults and any(fault.field == "points" for fault in cells.faults)
        points = None if is_rejected else cells.parse("points", self._parse_points)
        if type_name == "adjust":
            is_negative = numbers.sign_of(cells["points"]) < 0
            return "spend" if is_negative else "grant", points and abs(points)
        if type_name == "expire":
            cells.reject("type", "Points expire by their grant's date, and the file gives none.")
        elif type_name is None:
            cells.reject("type", "The type must be grant, spend, cancel or revoke.")
        if type_name is None or type_name not in _KINDS:
            return "grant", points
        kind = _KINDS[type_name]
        if points and points < 0:
            if kind == "grant":
                cells.reject("points", "A grant cannot be negative. Use a revoke to take it back.")
            elif kind == "spend" and not self._layout.negative_spends:
                cells.reject("points", "This spend is negative, and others in the file are not.")
        return kind, points and abs(points)

    def _apply_status(self, cells: _Cells, row: Row) -> Skip | None:
        if row.kind != "grant" or not (cells["status"] or cells["expired"]):
            return None
        status = word(cells["status"])
        # An expired grant with its own dates is history, which the spends of its time drew on.
        is_history = row.at and row.expires_on and row.expires_on < self._today
        if (cells.says_yes("expired") or status in vocabulary.EXPIRED_STATUSES) and not is_history:
            return Skip("marked expired")
        if status in vocabulary.UNSPENDABLE_STATUSES:
            cells.reject("status", "Points with this status cannot be spent.")
        return None

    def _require_whole(self, cells: _Cells, row: Row) -> None:
        if not cells["member"]:
            if not cells["email"]:
                field = "member" if "member" in self._places else "email"
                cells.reject(field, "The row names no member.")
            elif row.email and not _EMAIL.fullmatch(row.email):
                cells.reject("email", "This is not an e-mail address.")
        if row.kind in ("cancel", "revoke"):
            if not cells["reverses"]:
                target = "spend" if row.kind == "cancel" else "grant"
                cells.reject("reverses", f"A {row.kind} needs the reference of its {target}.")
        elif not cells["points"] and word(cells["type"]) in ("", *vocabulary.TYPES):
            cells.reject("points", "The points are missing.")
        if row.points == 0:
            cells.reject("points", "Points must be at least 1.")

    def _overflow(self, record: Sequence[str]) -> Fault | None:
        """A fault if a delimiter inside a value has pushed the row past its header."""
        width, text = len(self._layout.header.titles), self._layout.container
        if len(record) <= width or not isinstance(text, TextFormat):
            return None
        points_are_split = text.delimiter == "," and any(
            _SPLIT_THOUSANDS.fullmatch(",".join(record[at : at + 2]))
            for field, at in self._places.items()
            if field in columns.POINTS_FIELDS
        )
        if not (any(record[width:]) or points_are_split):
            return None
        return Fault(
            "points",
            f"The row has {len(record)} cells and the header has {width}."
            " Put quotes around a value that contains the delimiter.",
            text.delimiter.join(record).replace("\x00", "\ufffd"),
        )
