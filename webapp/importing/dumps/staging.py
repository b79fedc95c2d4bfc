"""Staging of a dump in temporary tables, `adopt_<table>`, with an error for each invalid cell."""

from collections.abc import Iterator, Sequence
from itertools import islice

from psycopg import sql

from webapp.database.connection import Connection
from webapp.importing import limits
from webapp.importing.decoding import UNDECODED
from webapp.importing.dumps.files import Dump, DumpFile, records
from webapp.importing.dumps.tables import Column, Table, TransferError
from webapp.importing.table_reader import explaining_failures

_BATCH_RECORDS = 5_000


def stage(connection: Connection, dump: Dump, table: Table) -> int:
    """Returns how many records the file has. A column that is not read is NULL throughout."""
    file = dump.files.get(table.name)
    titles, read = (file.titles, dump.columns_read(table)) if file else ((), ())
    cells = "".join(f', cell_{at} text COLLATE "C"' for at in range(len(titles)))
    connection.execute(f"CREATE TEMPORARY TABLE adopt_text (line bigint, broken text{cells})")
    count = _copy(connection, file) if file else 0
    connection.execute(_typed_copy(table, titles, read, bool(dump.manifest)))
    connection.execute(
        "INSERT INTO pg_temp.adopt_problem"
        " SELECT %(table)s::text, line, broken FROM pg_temp.adopt_text WHERE broken IS NOT NULL"
        " UNION ALL"
        f" SELECT %(table)s::text, line, unnest(faults) FROM pg_temp.adopt_{table.name}",
        {"table": table.name},
    )
    connection.execute(f"DROP TABLE pg_temp.adopt_text; ANALYZE pg_temp.adopt_{table.name}")
    return count


def _copy(connection: Connection, file: DumpFile) -> int:
    statement = sql.SQL("COPY pg_temp.adopt_text FROM STDIN (FORMAT csv, DELIMITER {})")
    lines, count = _numbered(file), 0
    with (
        explaining_failures(file.name),
        connection.cursor().copy(statement.format(file.delimiter)) as copy,
    ):
        try:
            while batch := list(islice(lines, _BATCH_RECORDS)):
                copy.write("".join(batch))
                count += len(batch)
        except UnicodeError:
            raise TransferError(f"{file.name} is not {file.encoding} text.") from None
    return count


def _numbered(file: DumpFile) -> Iterator[str]:
    """Each record, prefixed with its line number. A malformed one is replaced by its error."""
    delimiter = file.delimiter
    for line, record in islice(records(file.path, file.encoding), 1, None):
        if problem := _record_problem(record, file):
            yield f'{line}{delimiter}"{problem}"{delimiter * len(file.titles)}\n'
        else:
            yield f"{line}{delimiter}{delimiter}{record}\n"


def _record_problem(record: str, file: DumpFile) -> str | None:
    pieces = record.split('"')
    if len(pieces) % 2 == 0:
        return "A quote is not closed, so the rest of the file was not read."
    if len(record) >= limits.ROW_CHARACTERS:
        return "The row is too long, so the rest of the file was not read."
    if "\x00" in record or (not record.isascii() and UNDECODED.search(record)):
        return f"The row is not {file.encoding} text."
    cells = "".join(pieces[::2]).count(file.delimiter) + 1
    if cells != len(file.titles):
        return f"The row has {cells} cells and the header has {len(file.titles)}."
    return None


def _typed_copy(table: Table, titles: Sequence[str], read: Sequence[str], is_export: bool) -> str:
    texts, values, faults = [], [], []
    for column in table.columns:
        cell = f"cell_{titles.index(column.name)}" if column.name in read else "NULL::text"
        if is_export and column.type.is_text:
            cell = f"office.unescape_cell({cell})"
        texts.append(f"{cell} AS {column.name}_text")
        reader = (is_export and column.type.export_reader) or column.type.reader
        values.append(f"{reader.format(f'{column.name}_text')} AS {column.name}")
        if column.name in read:
            faults.append(_fault(column))
    # OFFSET 0 keeps each step from being worked out again wherever the next one uses it.
    return f"""
        CREATE TEMPORARY TABLE adopt_{table.name} ON COMMIT DROP AS
        SELECT line, {", ".join(table.column_names)},
               array_remove(ARRAY[{", ".join(faults)}]::text[], NULL) AS faults
        FROM (
            SELECT *, {", ".join(values)} FROM (
                SELECT line, {", ".join(texts)} FROM pg_temp.adopt_text
                WHERE broken IS NULL OFFSET 0
            ) texts OFFSET 0
        ) typed
    """


def _fault(column: Column) -> str:
    name, expected = column.name, sql.quote(column.type.expected)
    is_faulty = f"{name} IS NULL" + f" AND {name}_text IS NOT NULL" * column.is_optional
    return f"CASE WHEN {is_faulty} THEN office.cell_fault('{name}', {name}_text, {expected}) END"
