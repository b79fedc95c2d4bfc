import csv
import io
from datetime import date
from decimal import Decimal

from openpyxl import load_workbook

from webapp import spreadsheets
from webapp.spreadsheets import csv_chunks, xlsx_chunks


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers():
    text = "".join(csv_chunks(["a"], [["=1+1", "+1", "-1", "@x", -1, "a,b"]]))
    assert list(csv.reader(text.splitlines()))[1] == ["'=1+1", "'+1", "'-1", "'@x", "-1", "a,b"]


def test_a_long_file_comes_in_pieces_and_whole():
    chunks = list(csv_chunks(["n"], ([n] for n in range(50_000))))
    assert len(chunks) > 1
    assert "".join(chunks).splitlines()[1:] == [str(n) for n in range(50_000)]


def workbook_of(header, rows):
    return load_workbook(io.BytesIO(b"".join(xlsx_chunks(header, rows))))


def test_a_workbook_has_real_numbers_and_dates_and_no_formulas():
    row = [date(2025, 3, 31), 1000, Decimal("-12.50"), "=1+1", "00123", 10**15 + 1, None]
    cells = workbook_of("abcdefg", [row]).active[2]
    assert cells[0].value.date() == row[0]
    assert [(cell.value, cell.data_type) for cell in cells[1:6]] == [
        *((1000, "n"), (-12.5, "n"), ("=1+1", "s"), ("00123", "s"), ("1000000000000001", "s"))
    ]
    assert cells[2].number_format == "#,##0.00"


def test_rows_past_a_full_sheet_go_on_in_the_next(monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 3)
    sheets = workbook_of(["n"], ([n] for n in range(3)))
    assert [list(sheet.values) for sheet in sheets] == [[("n",), (0,), (1,)], [("n",), (2,)]]
