"""However a file was saved, it gives the clean file's rows or says what is wrong."""

import os
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pytest
import xlsxwriter

from webapp.importing import limits
from webapp.importing.choices import ChoiceNeededError, FileError
from webapp.importing.rows import Row

CLEAN = (
    "member,type,points,date,expires_on,name\n"
    "00123,grant,1200,2025-01-13,2025-06-30,José Müller\n"
    "00123,spend,50,2025-03-01,,Renée O’Brien\n"
)
GRANTED_AT, SPENT_AT = datetime(2025, 1, 12, 15, tzinfo=UTC), datetime(2025, 2, 28, 15, tzinfo=UTC)
CLEAN_ROWS = [
    Row("00123", "grant", 1200, GRANTED_AT, date(2025, 6, 30), name="José Müller"),
    Row("00123", "spend", 50, SPENT_AT, name="Renée O’Brien"),
]
TITLES = ["member", "type", "points", "date", "expires_on", "name"]


def each_line(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


SAVED_AS = {
    "it is": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "semicolons": CLEAN.replace(",", ";"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "a sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "a title": "Points, as exported\nBy;Ann\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,\n  \n"),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "a header at a seam": CLEAN + "\ufeff" + ",".join(TITLES),
    "reversed columns": each_line(reversed),
    "an extra column": each_line(lambda cells: ["shop", *cells]),
    "quoted and spaced cells": each_line(lambda cells: [f' "{cell}"' for cell in cells]),
    "other titles": CLEAN.replace("member", " Customer ID ").replace("expires_on", "Valid-Until"),
    "other types": CLEAN.replace("grant", "Earn").replace("spend", "ＲＥＤＥＥＭ"),
    "negative spends": CLEAN.replace(",50,", ",-50,"),
    "ids as formulas": CLEAN.replace("00123", '="00123"'),
    "decomposed accents": CLEAN.replace("é", "e\u0301").replace(" M", "\u00a0M"),
    "a workbook": {
        "Read me": [["Exported on Monday"]],
        "Points": [
            ["Our points"],
            [],
            TITLES,
            ["00123", "grant", 1200.0, date(2025, 1, 13), date(2025, 6, 30), "José Müller"],
            ["00123", "spend", 50, 45717, None, "Renée O’Brien"],
        ],
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_saved_another_way_gives_the_same_rows(rows, form):
    assert rows(SAVED_AS[form]) == CLEAN_ROWS


def test_a_japanese_file_is_read_in_shift_jis_with_its_own_titles(rows):
    text = (
        "会員番号,区分,ポイント数（pt）,取引日,有効期限,氏名\n"
        "00123,付与,１，２００,2025年1月13日,無期限,髙橋①\n"
    )
    assert rows(text.encode("cp932")) == [
        Row("00123", "grant", 1200, GRANTED_AT, date.max, name="髙橋①")
    ]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Müller", "cp1252"), ("O’Brien", "cp1252"), ("Größe", "cp1252"), ("林", "cp932")],
)
def test_one_short_name_is_enough_to_tell_western_text_from_japanese(rows, name, encoding):
    assert rows(f"member,points,name\nM1,5,{name}\n".encode(encoding))[0].name == name


def test_an_encoding_that_cannot_be_told_is_asked_for(rows):
    content = "member,points,name\nM1,5,Иван Петров\n".encode("cp1251")
    with pytest.raises(ChoiceNeededError) as needed:
        rows(content)
    assert needed.value.choice == "encoding"
    assert rows(content, encoding="cp1251")[0].name == "Иван Петров"


def test_a_stray_byte_in_utf8_is_named_by_its_line(rows):
    with pytest.raises(FileError, match="Line 4 is not utf-8"):
        rows(CLEAN.encode() + b"M2,grant,5,,,Zo\xeb\n")


def test_lines_are_counted_through_quoted_line_breaks(read):
    first, second = read('member,points,note\nM1,5,"a, ""b""\r\nc"\n\nM2,6,\n')
    assert (first.line, first.row.note, second.line) == (2, 'a, "b"\r\nc', 5)


def test_columns_can_be_chosen_by_title_or_number_or_left_out(rows):
    chosen = {"member": "who", "points": "2", "note": ""}
    assert rows("Who,How many,note\nM1,5,x\n", columns=chosen) == [Row("M1", "grant", 5)]


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("who,points\nM1,5\n", "member=who"),
        ("member,points,Points\nM1,5,6\n", "points=2"),
        ("member,points,Frist\nM1,5,2030-01-01\n", "date=Frist"),
        ("member,points,What\nM1,5,earn\nM1,2,redeem\n", "type=What"),
    ],
)
def test_a_column_that_is_missing_or_in_doubt_is_asked_for(rows, content, option):
    with pytest.raises(ChoiceNeededError) as needed:
        rows(content)
    assert (needed.value.choice, needed.value.options[0]) == ("columns", option)


def test_a_first_row_of_data_is_never_taken_for_a_header(rows):
    with pytest.raises(FileError, match="no header"):
        rows("M1,5\nM2,6\n", columns={"member": "1", "points": "2"})


def test_of_several_sheets_with_points_one_must_be_chosen(rows):
    book = {name: [["member", "points"], [name, 5]] for name in ("East", "West")}
    with pytest.raises(ChoiceNeededError) as needed:
        rows(book)
    assert needed.value.options == ["East", "West"]
    assert rows(book, sheet="West") == [Row("West", "grant", 5)]


def test_a_workbooks_numbers_are_read_as_they_are_shown(read, tmp_path):
    book = openpyxl.Workbook()
    for cells in (["member", "points"], [123, 5], [7, 1.234], [12345678901234567, 5]):
        book.active.append(cells)
    book.active["A2"].number_format = "00000"
    book.save(tmp_path / "points.xlsx")
    padded, fractional, rounded = read(tmp_path / "points.xlsx")
    assert padded.row.member == "00123"
    assert fractional.faults[0].cause == "Points must be a whole number."
    assert "rounded this id" in rounded.faults[0].cause


def test_a_formula_counts_as_its_saved_value_and_is_rejected_without_one(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "points.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["member", "M1", "M2", "M3", "M4"])
        sheet.write_column("B1", ["points", 5, 5, 5, 5])
        sheet.write("C1", "expires_on")
        sheet.write_formula("C2", "=DATE(2030,1,1)", None, 47484)
        sheet.write_blank("C3", None, book.add_format({"bold": True}))
        sheet.write_formula("C4", "=DATE(2030,1,1)", None, "")
        sheet.write_formula("B5", "=2+3")
    saved, blank, *unsaved = read(tmp_path / "points.xlsx")
    assert (saved.row.expires_on, saved.faults, blank.faults) == (date(2030, 1, 1), [], [])
    assert [(f.field, f.cause[:41]) for reading in unsaved for f in reading.faults] == [
        ("expires_on", "This formula was saved without its value."),
        ("points", "This formula was saved without its value."),
    ]


def test_a_header_that_is_not_recognised_can_be_named_by_its_line(rows):
    content = "Our points, as exported\nWho,How many,Shop\nM1,5,Ginza\n"
    with pytest.raises(ChoiceNeededError, match='Line 2 has "Who"'):
        rows(content)
    chosen = {"member": "1", "points": "2"}
    assert rows(content, header_line=2, columns=chosen) == [Row("M1", "grant", 5)]
    with pytest.raises(ChoiceNeededError, match="No row starts on line 9"):
        rows(content, header_line=9)


UNREADABLE = {
    "It is empty": "\n\n",
    "line 2 has a quote that is not closed": 'member,points\nM1,"5\nM2,6\n',
    "line 2 is longer than 65,536": "member,points\n" + "x" * 70_000,
    "line 3 is longer than 65,536": 'member,points\n\n"' + "M1,5\n" * 20_000,
    "not an XLSX workbook": b"PK\x03\x04 and no more",
    "old or password-protected": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "not utf-16 text": CLEAN.encode("utf-16")[:-1],
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_an_unreadable_file_is_refused_by_name_and_cause(read, cause):
    with pytest.raises(FileError, match=f"^file1: .*{cause}"):
        read(UNREADABLE[cause])


def test_a_file_over_the_limit_is_refused(read, save):
    path = save(CLEAN)
    os.truncate(path, limits.FILE_BYTES + 1)
    with pytest.raises(FileError, match="larger than 500 MB"):
        read(path)


def test_a_workbook_that_unzips_to_too_much_is_refused(read, save):
    path = save(SAVED_AS["a workbook"])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(limits.UNZIPPED_BYTES_BESIDE_SHEETS))
    with pytest.raises(FileError, match=r"Unzipped, .* larger than 25 MB"):
        read(path)
