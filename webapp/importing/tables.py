"""Any file as a table of text cells, whatever it was saved as."""

import stat
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from webapp.importing import delimited, limits, workbook
from webapp.importing.choices import FileError, Header, Sheet, TextFormat

# Rows that were copied from a chat or a manual come between two of these.
_CODE_FENCE = "```"
_ZIP_SIGNATURE = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
}


@contextmanager
def explaining_failures(name: str) -> Iterator[None]:
    """Begin the message of any failure with the file's name."""
    try:
        yield
    except FileError as error:
        error.args = (f"{name}: {error}",)
        raise
    except OSError as error:
        raise FileError(f"{name}: It cannot be read: {error.strerror}.") from error


def require_importable(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise FileError("It is not a file. Save the rows to a file first.")
    if status.st_size == 0:
        raise FileError("It is empty.")
    if status.st_size > limits.FILE_BYTES:
        raise FileError(
            f"It is larger than {limits.FILE_BYTES // limits.MEGABYTE} MB. Split it by member."
        )
    if other_format := next((v for k, v in _OTHER_FORMATS.items() if _starts(path, k)), None):
        raise FileError(f"It is {other_format}. Save it as CSV or XLSX.")


def is_workbook(path: Path) -> bool:
    return _starts(path, _ZIP_SIGNATURE)


def records(path: Path, container: TextFormat | Sheet) -> Generator[tuple[int, list[str]]]:
    """The rows that are not blank, with their lines, and with each cell trimmed."""
    with closing(
        workbook.records(path, container.name)
        if isinstance(container, Sheet)
        else delimited.records(path, container)
    ) as untrimmed:
        for line, cells in untrimmed:
            # Fixed-width exports pad their cells with NULs.
            trimmed = [cell.rstrip("\x00").strip() for cell in cells]
            if any(trimmed) and not (len(cells) == 1 and trimmed[0].startswith(_CODE_FENCE)):
                yield line, trimmed


def data_records(
    path: Path, container: TextFormat | Sheet, header: Header
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, none narrower than it. A repeat of the header is left out."""
    titles = list(header.titles)
    for line, cells in records(path, container):
        if line > header.line and cells != titles:
            yield line, cells + [""] * (len(titles) - len(cells))


def _starts(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature
