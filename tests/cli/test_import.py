import json

import pytest

WITH_A_BAD_ROW = "member,points\nM1,100\nM2,lots\n"


@pytest.fixture
def run_import(pointbook, tmp_path):
    def run(content, *flags):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pointbook("import", path, *flags)

    return run


def answer(result):
    return result.exit_code, json.loads(result.stdout)


def test_a_file_is_imported_once_unless_asked_again(run_import, books):
    content = "Customer ID,points,shop\nM1,100,Ginza\n"
    first = run_import(content, "--json")
    assert answer(first) == (0, {"imported": 1, "duplicates": 0, "rejected": 0})
    assert 'member from "Customer ID"' in first.stderr
    assert "Ignored: shop" in first.stderr
    second = run_import(content, "--json")
    assert answer(second) == (0, {"imported": 0, "duplicates": 1, "rejected": 0})
    assert "--again" in second.stderr
    run_import(content, "--again")
    assert books.balance() == 200


def test_a_rejected_row_fails_the_command_and_is_explained(run_import, books):
    result = run_import(WITH_A_BAD_ROW, "--json")
    assert answer(result) == (1, {"imported": 0, "duplicates": 0, "rejected": 1})
    assert 'points.csv, line 3, column points, value "lots": This is not a number.' in result.stderr
    assert books.row_counts()["member"] == 0


def test_skipping_invalid_rows_succeeds_and_can_save_them(run_import, tmp_path):
    rejects = tmp_path / "rejects.csv"
    result = run_import(WITH_A_BAD_ROW, "--skip-invalid", "--rejects", rejects, "--json")
    assert answer(result) == (0, {"imported": 1, "duplicates": 0, "rejected": 1})
    assert "M2,grant,lots" in rejects.read_text("utf-8")


def test_a_dry_run_says_what_would_be_imported(run_import, books):
    result = run_import("member,points\nM1,1200\n", "--dry-run")
    assert (result.exit_code, result.stdout) == (0, "")
    assert "1,200 points" in result.stderr
    assert "1 row would be imported" in result.stderr
    assert books.row_counts()["member"] == 0


def test_an_ambiguous_file_names_the_flag_that_settles_it(run_import):
    result = run_import("member,points,expires_on\nM1,5,01/02/2999\n")
    assert result.exit_code == 1
    assert "Settle it with --date-order dmy or --date-order mdy." in result.stderr


def test_every_choice_has_a_flag(run_import, books):
    result = run_import(
        "Кто|points|expires_on\nM1|-1|\nM1|1.000|01/02/2999\n".encode("cp1251"),
        *("--encoding", "cp1251", "--delimiter", "pipe", "--column", "member=Кто"),
        *("--date-order", "mdy", "--number-style", "1.000,0", "--row-order", "newest-first"),
        *("--header-line", "1"),
    )
    assert result.exit_code == 0
    assert books.buckets() == {"2999-01-02": 999}


def test_a_choice_that_means_nothing_is_bad_usage(run_import):
    flags = [("--encoding", "rot13"), ("--delimiter", "x"), ("--column", "colour=Red")]
    assert [run_import(WITH_A_BAD_ROW, *flag).exit_code for flag in flags] == [2, 2, 2]


def test_a_file_that_is_no_table_gets_a_message(run_import):
    result = run_import(bytes(range(256)) * 4)
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: points.csv: ")


def test_a_file_that_only_its_name_marks_as_spends_is_not_taken_for_grants(
    pointbook, tmp_path, books
):
    grants, spends = tmp_path / "grants.csv", tmp_path / "spends.csv"
    grants.write_text("member,points\nM1,100\n")
    spends.write_text("member,points\nM1,40\n")
    stopped = pointbook("import", grants, spends)
    assert (stopped.exit_code, f"--spends {spends}" in stopped.stderr) == (1, True)
    assert pointbook("import", grants, "--spends", spends).exit_code == 0
    assert books.balance() == 60


@pytest.mark.parametrize(
    ("mended", "counts"),
    [
        ("M1,100\nM2,2\nM1,100\nM3,5\n", {"imported": 1, "duplicates": 3, "rejected": 0}),
        ("M1,100\nM1,100\nM3,5\n", {"imported": 0, "duplicates": 3, "rejected": 0}),
        ("M3,5\nM1,100\nM1,100\n", {"imported": 0, "duplicates": 3, "rejected": 0}),
    ],
)
def test_a_mended_or_reordered_original_does_not_post_its_good_rows_again(
    run_import, books, mended, counts
):
    run_import("member,points\nM1,100\nM2,1.5\nM1,100\nM3,5\n", "--skip-invalid")
    assert answer(run_import(f"member,points\n{mended}", "--json")) == (0, counts)
    assert answer(run_import(f"member,points\n{mended}", "--json"))[1]["imported"] == 0
    assert books.balance() == 200
