"""Dump files: which one holds which table, and their raw records."""

import csv
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from webapp.importing import decoding, limits
from webapp.importing.choices import ChoiceNeededError
from webapp.importing.dumps import manifest
from webapp.importing.dumps.export import STAFF_FILE_NAME
from webapp.importing.dumps.manifest import Manifest, read_manifest
from webapp.importing.dumps.tables import (
    ALLOCATION,
    DEPOSIT,
    TABLES,
    WITHDRAW,
    Table,
    TransferError,
)
from webapp.importing.outcome import printable
from webapp.importing.table_reader import explaining_failures

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class DumpFile:
    path: Path
    encoding: str
    delimiter: str
    titles: Sequence[str]

    @property
    def name(self) -> str:
        return printable(self.path.name)


@dataclass(frozen=True)
class Dump:
    # By table name.
    files: Mapping[str, DumpFile]
    # None for a bare dump.
    manifest: Manifest | None
    # The names of files that hold none of the tables.
    left_out: Sequence[str]

    def columns_read(self, table: Table) -> Sequence[str]:
        if self.manifest:
            titles = self.files[table.name].titles
            return [one.name for one in table.columns if not one.is_added or one.name in titles]
        # Ignoring a soft delete would count a cancelled spend as spent.
        is_soft_deleted = table is WITHDRAW and "cancelled_at" in self.files[table.name].titles
        return [*table.bare_columns, *["cancelled_at"] * is_soft_deleted]


def find_dump(paths: Sequence[Path]) -> Dump:
    """The dump in these files, or in the CSV files of these folders."""
    files: dict[str, DumpFile] = {}
    settings, left_out = None, []
    for path in (found for given in paths for found in _files_at(given)):
        with explaining_failures(printable(path.name)):
            if path.name == manifest.FILE_NAME:
                settings = read_manifest(path)
            elif not (table := _table_in(file := _read_header(path))):
                left_out += [file.name] * (path.name != STAFF_FILE_NAME)
            elif (first := files.setdefault(table.name, file)) is not file:
                raise TransferError(f"{first.name} and {file.name} both hold {table.name}.")
    dump = Dump(files, settings, left_out)
    _require_complete(dump)
    return dump


def records(path: Path, encoding: str) -> Generator[tuple[int, str]]:
    """Each record that is not blank, with the line that it starts on and without its ending.

    The `csv` module would not do: it reads NULL and empty text alike. A record that is too long,
    or that the file ends in the middle of, is the last, and has a quote that is not closed.
    """
    with path.open(encoding=encoding, errors="surrogateescape", newline="") as file:
        record, start = "", 1
        for number, line in enumerate(iter(lambda: file.readline(limits.ROW_CHARACTERS), ""), 1):
            record += line.removeprefix("\ufeff") if number == 1 else line
            if len(record) >= limits.ROW_CHARACTERS:
                break
            if record.count('"') % 2 == 0:
                if record := record.rstrip("\r\n"):
                    yield start, record
                record, start = "", number + 1
        if record:
            yield start, record


def _files_at(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(p for p in path.glob("[!.]*") if p.suffix.lower() == ".csv" and p.is_file())
    if not path.is_file():
        raise TransferError(f"{path} is not a file. Save the dump to a file first.")
    return [path]


def _read_header(path: Path) -> DumpFile:
    try:
        encoding = decoding.detect_encoding(path)
    except ChoiceNeededError:
        # Each line that is not UTF-8 will be reported.
        encoding = "utf-8"
    try:
        with closing(records(path, encoding)) as lines:
            _, header = next(lines, (1, ""))
        delimiter = max(_DELIMITERS, key=header.count)
        titles = next(csv.reader([header], delimiter=delimiter))
    except (UnicodeError, csv.Error):
        raise TransferError(f"{printable(path.name)} is not a CSV file.") from None
    return DumpFile(path, encoding, delimiter, [title.strip().lower() for title in titles])


def _table_in(file: DumpFile) -> Table | None:
    """By the file's name or else by its columns, of which a withdraw's are among a deposit's."""
    by_name = (table for table in TABLES if file.path.stem.lower() == table.name)
    by_columns = (
        table
        for table in (ALLOCATION, DEPOSIT, WITHDRAW)
        if {*table.bare_columns} <= {*file.titles}
    )
    return next(by_name, None) or next(by_columns, None)


def _require_complete(dump: Dump) -> None:
    deposits = dump.files.get(DEPOSIT.name)
    always_exported = {column.name for column in DEPOSIT.columns if not column.is_added}
    if not dump.manifest and deposits and always_exported <= {*deposits.titles}:
        raise TransferError(
            f"This is a Pointbook export without its {manifest.FILE_NAME}. Give the whole folder."
            " If the folder has none, the export did not finish."
        )
    for table in TABLES:
        file = dump.files.get(table.name)
        is_expected = table.name in dump.manifest.rows if dump.manifest else table.bare_columns
        if not (is_expected or (dump.manifest and file)):
            continue
        if file is None:
            raise TransferError(f"No file holds the table {table.name}. Add {table.file_name}.")
        for name in dump.columns_read(table):
            if file.titles.count(name) != 1:
                raise TransferError(
                    f"{file.name} needs one column called {name}."
                    " Its first line has to name the columns, as COPY's HEADER option does."
                )
