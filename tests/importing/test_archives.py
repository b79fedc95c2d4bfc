import gzip
import io
import zipfile

import pytest

from webapp.importing import limits
from webapp.importing.choices import ChoiceNeededError, FileError
from webapp.importing.rows import Row

TEXT = "member;points;name\nM1;5;José\n".encode("cp1252")
ROWS = [Row("M1", "grant", 5, name="José")]


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_packed_file_is_read_as_it_is_unpacked(rows, save):
    book = save({"Points": [["member", "points", "name"], ["M1", 5, "José"]]}).read_bytes()
    with_clutter = {"__MACOSX/._a.csv": b"\0", "README.txt": b"Hi", "out/": b"", "out/a.csv": TEXT}
    for content in (gzip.compress(TEXT), zipped(with_clutter), zipped({"a.xlsx": book})):
        assert rows(content) == ROWS


def test_of_several_packed_files_one_must_be_chosen(rows):
    both = zipped({"a.csv": b"member,points\nM2,6\n", "b.csv": TEXT})
    with pytest.raises(ChoiceNeededError) as needed:
        rows(both)
    assert (needed.value.choice, needed.value.options) == ("packed_file", ["a.csv", "b.csv"])
    assert rows(both, packed_file="b.csv") == ROWS


def test_a_packed_file_of_spends_is_not_taken_for_grants(rows):
    with pytest.raises(ChoiceNeededError, match=r'"spends\.csv" suggests spends'):
        rows(zipped({"spends.csv": TEXT}))


def test_a_file_is_known_again_when_it_comes_packed(load):
    load(TEXT)
    assert load(gzip.compress(TEXT)).repeats[0].run_id == 1


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_an_archive_that_unpacks_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 2 * limits.MEGABYTE)
    with pytest.raises(FileError, match="Unpacked, it is larger than 2 MB"):
        read(pack(TEXT + b"M1;5;\n" * limits.MEGABYTE))


UNREADABLE = {
    "archive is damaged": gzip.compress(TEXT)[:-9],
    "archive inside an archive": gzip.compress(gzip.compress(TEXT)),
    "archive is empty": zipped({"out/": b""}),
    "It is a JSON file": b'[\n  {"member": "M1", "points": 5}\n]',
    "a JSON file": gzip.compress(b'{"member": "M1", "points": 5}\n'),
    "an XML or HTML file": b"<?xml version='1.0'?><points/>",
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_what_is_no_table_is_called_by_its_name(read, cause):
    with pytest.raises(FileError, match=cause):
        read(UNREADABLE[cause])
