"""The rows that were rejected: as problems to read, and as a file to mend and import."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

from psycopg.rows import dict_row

from webapp.database.connection import Connection, fetch_value
from webapp.importing import limits, workbook
from webapp.importing.choices import FileError
from webapp.importing.columns import STANDARD_FIELDS
from webapp.importing.outcome import Problem, printable
from webapp.importing.rows import Fault
from webapp.importing.staging import Source
from webapp.ledger.values import NEVER
from webapp.spreadsheets import escape, unescape

_VERDICTS = ("status", "cancelled", "expired")
_REJECTED = """
    SELECT *, kind AS type, at AS date FROM pg_temp.import_row
    WHERE faults IS NOT NULL ORDER BY source, number LIMIT %s
"""


@dataclass(frozen=True)
class _Reject:
    # In the standard file's form, except those that could not be read.
    cells: Mapping[str, str]
    problems: Sequence[Problem]


@dataclass(frozen=True)
class Rejects:
    """The rejected rows of the import in progress."""

    connection: Connection
    sources: Sequence[Source]
    zone: ZoneInfo

    def count(self) -> int:
        query = "SELECT count(*) FROM pg_temp.import_row WHERE faults IS NOT NULL"
        return int(fetch_value(self.connection, query))

    def first_problems(self) -> list[Problem]:
        return [p for reject in self._read(limits.LISTED_REJECTS) for p in reject.problems]

    def write(self, path: Path) -> None:
        """A workbook if the name ends in .xlsx, and otherwise CSV."""
        write_table = workbook.write if path.suffix.lower() == ".xlsx" else _write_csv
        try:
            write_table(path, self._table())
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror}.") from error

    def _table(self) -> Iterator[Sequence[str]]:
        by_email = all(source.by_email for source in self.sources)
        fields = [name for name in STANDARD_FIELDS if name != "member" or not by_email]
        # A row that its status kept out must not slip in with the rows that were mended.
        fields += [name for name in _VERDICTS if any(name in s.columns for s in self.sources)]
        yield [*fields, "problem"]
        for reject in self._read(None):
            cells = (reject.cells.get(name, "") for name in fields)
            yield [*cells, " ".join(map(str, reject.problems))]

    def _read(self, limit: int | None) -> Iterator[_Reject]:
        with self.connection.cursor("rejects", row_factory=dict_row) as cursor:
            for row in cursor.execute(_REJECTED, [limit]):
                source = self.sources[row["source"]]
                faults = [Fault(**fault) for fault in row["faults"]]
                cells = {name: self._cell(row[name]) for name in STANDARD_FIELDS}
                if source.by_email:
                    # The id was made up for this import, and may never be committed.
                    cells["member"] = ""
                cells |= {f.field: f.value for f in faults if f.field and f.value is not None}
                yield _Reject(cells, [_problem(source, row["line"], f, cells) for f in faults])

    def _cell(self, value: object) -> str:
        if isinstance(value, datetime):
            local = value.astimezone(self.zone)
            return local.date().isoformat() if local.time() == time() else local.isoformat()
        if isinstance(value, date):
            return "never" if value == NEVER else value.isoformat()
        return "" if value is None else str(value)


def _problem(source: Source, line: int, fault: Fault, cells: Mapping[str, str]) -> Problem:
    cause = printable(fault.cause)
    if fault.field is None:
        return Problem(source.name, line, None, None, cause)
    column = printable(source.columns.get(fault.field, fault.field))
    return Problem(source.name, line, column, cells[fault.field], cause)


def save_as_workbook(csv_path: Path, path: Path) -> None:
    """Turn the rejected rows that were written as CSV into a workbook."""
    with csv_path.open(encoding="utf-8-sig", newline="") as file:
        workbook.write(path, ([*map(unescape, cells)] for cells in csv.reader(file)))


def _write_csv(path: Path, table: Iterable[Sequence[str]]) -> None:
    # Without the byte-order mark, Excel would read UTF-8 as a local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(escape, cells) for cells in table)
