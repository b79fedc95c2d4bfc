import csv

from webapp.spreadsheets import csv_chunks


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers():
    text = "".join(csv_chunks(["a"], [["=1+1", "+1", "-1", "@x", -1, "a,b"]]))
    assert list(csv.reader(text.splitlines()))[1] == ["'=1+1", "'+1", "'-1", "'@x", "-1", "a,b"]


def test_a_long_file_comes_in_pieces_and_whole():
    chunks = list(csv_chunks(["n"], ([n] for n in range(50_000))))
    assert len(chunks) > 1
    assert "".join(chunks).splitlines()[1:] == [str(n) for n in range(50_000)]
