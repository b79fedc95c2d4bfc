import gzip
import io

import openpyxl
import pytest

from webapp.bulk.lists import read_list
from webapp.ledger.refusals import RefusalError


def read(content):
    with read_list(io.BytesIO(content.encode() if isinstance(content, str) else content)) as lines:
        return [line.problem or (line.member, line.points) for line in lines]


def workbook(*sheets):
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "A\r\n\r\n B ,1500\r\n",
        "A\nB\t1,500",
        "A;\nB;1,500",
        'A\n"B","1,500"',
        "name,Customer ID,points\nAnn; Jr,A,\nBob,B,1500",
        "sep=|\nmember|points\nA\nB|1500",
        "会員番号,ポイント\nA,\nB,１５００".encode("cp932"),
        "A\nB\t1500".encode("utf-16"),
        gzip.compress(b"A\nB,1500", mtime=0),
        pytest.param(workbook([], [["A"], ["B", 1500]]), id="xlsx"),
    ],
)
def test_a_list_is_read_however_it_was_saved(content):
    assert read(content) == [("A", None), ("B", 1500)]


def test_ids_stay_exact():
    assert read('007\nauth0|12\n="0042"\n\'=x') == [
        (one, None) for one in ("007", "auth0|12", "0042", "=x")
    ]


def test_numbers_under_an_unknown_title_are_not_passed_over():
    with pytest.raises(RefusalError, match='"compensation" has numbers'):
        read("member\tcompensation\nA\t500")
    assert read("member,phone,town\nA,09012345678,Ely") == [("A", None)]
    assert read("member,points,floor\nA,5,3") == [("A", 5)]


def test_a_header_is_found_below_a_heading():
    assert read("Outage list\nmember,name,points\nA,Ann,5") == [("Outage list", None), ("A", 5)]


def test_a_column_of_balances_is_not_what_to_give():
    assert read("member,Points balance\nA,9000") == [("A", None)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A,1,500", "too many cells"),
        ("A,1.5", "whole number"),
        ("A,0", "whole number"),
        ("A,-5", "whole number"),
        (",5", "no member id"),
        ("1.23457E+11,5", "rounded this id"),
        ("#N/A,5", "spreadsheet's error"),
        ("A\x00B,5", "NUL"),
        ("x" * 129, "longer than 128"),
    ],
)
@pytest.mark.parametrize("header", ["", "member,points\n"])
def test_a_line_in_doubt_is_reported_and_the_others_are_read(header, line, cause):
    first, problem = read(f"{header}B,5\n{line}\n")
    assert first == ("B", 5)
    assert cause in problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("%PDF-1.7", "PDF"),
        ('A\n"B\nC', "quote"),
        pytest.param(workbook([["A"]], [["B"]]), "2 sheets", id="sheets"),
    ],
)
def test_a_list_that_cannot_be_read_is_refused(content, cause):
    with pytest.raises(RefusalError, match=cause):
        read(content)
