import json
import shlex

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


def offered(result, label):
    """The arguments of the command that is printed under an answer."""
    lines = result.stderr.splitlines()
    at = next(at for at, line in enumerate(lines) if line.strip().startswith(label))
    program, *arguments = shlex.split(lines[at + 1])
    assert program == "pointbook"
    return arguments


def test_each_answer_is_a_whole_command_and_tomorrows_file_needs_none(run_import, pointbook, books):
    asked = run_import("member,points,It's `x`\nM1,50,-A\nM1,20,B b\n", "--json")
    assert (asked.exit_code, "For example: -A; B b" in asked.stderr) == (1, True)
    asked = pointbook(*offered(asked, "It tells grants from spends"))
    asked = pointbook(*offered(asked, "A grant"))
    done = pointbook(*offered(asked, "A spend"))
    assert answer(done) == (0, {"imported": 2, "duplicates": 0, "rejected": 0})

    tomorrow = run_import("member,points,It's `x`\nM1,7,B b\n")
    assert "Remembered for this header: --column" in tomorrow.stderr
    assert books.balance() == 23
    assert run_import("member,points,It's `x`\nM1,5,B b\nM1,6,C\n", "--forget").exit_code == 1
    assert "Remembered" not in run_import("member,points,It's `x`\nM1,1,\n").stderr


def test_a_remembered_date_order_gives_way_to_what_a_file_shows(run_import, books):
    run_import("member,points,expiry\nM1,1,01/02/2999\n", "--date-order", "dmy")
    run_import("member,points,expiry\nM1,2,03/13/2999\n")
    run_import("member,points,expiry\nM1,3,04/05/2999\n")
    assert books.buckets() == {"2999-02-01": 1, "2999-03-13": 2, "2999-05-04": 3}


def test_an_encoding_is_remembered_although_it_comes_before_the_header(run_import, connection):
    run_import("member,points,name\nM1,5,Иван Петров\n".encode("cp1251"), "--encoding", "cp1251")
    assert "Ольга" in run_import("member,points,name\nM2,6,Ольга\n".encode("cp1251")).stderr
    assert "Søren" in run_import("member,points,name\nM3,7,Søren\n").stderr


def test_what_suits_only_one_file_is_not_applied_to_the_next(run_import, books, tmp_path):
    books.grant(100)
    run_import("member,points\nM1,40\n", "--spends", tmp_path / "points.csv")
    run_import("member,points\nM1,5\n")
    assert books.balance() == 65
    run_import("member,points\nM1,500\n", "--balances", "set")
    assert "--balances add" in run_import("member,points\nM1,10\n").stderr
    assert books.balance() == 500


def test_a_history_cannot_set_balances(run_import):
    result = run_import("member,points\nM1,5\nM1,-2\n", "--balances", "set")
    assert (result.exit_code, "needs a list of balances" in result.stderr) == (1, True)


def test_a_flag_about_a_column_applies_to_the_files_that_have_it(pointbook, tmp_path, books):
    (one := tmp_path / "a.csv").write_text("Who,points\nM1,5\n")
    (other := tmp_path / "b.csv").write_text("Wer,points\nM1,60\n")
    flags = ("--column", "member=Who", "--column", "member=Wer")
    assert 'no column "Qui"' in pointbook("import", one, other, *flags, "--ignore", "Qui").stderr
    pointbook("import", one, other, *flags)
    assert books.balance() == 65


def test_a_dry_run_says_what_the_ledger_would_hold(run_import, tmp_path):
    content = "member,name,points,date\nM1,Ann Lee,100,2020-01-01\nM1,,7,now\n"
    result = run_import(content, "--dry-run", "--list-balances", tmp_path / "balances.csv")
    assert "The ledger would hold 7 points outstanding." in result.stderr
    assert "Expiring at once: 100 points, 100 of them by the default expiry." in result.stderr
    assert "New members (1): Ann Lee, M1" in result.stderr
    assert "M1,Ann Lee,,yes,0,7,100," in (tmp_path / "balances.csv").read_text("utf-8")


def test_a_scale_is_not_suggested_for_a_ledger_that_has_points(run_import, books):
    books.grant(1)
    assert "--scale" not in run_import("member,points\nM1,1.5\n").stderr


@pytest.mark.parametrize(
    ("title", "first", "second"), [("Zork", "C", "D"), ("Points type", "credits", "gems")]
)
def test_a_second_value_is_asked_about_even_if_it_comes_a_day_later(
    run_import, books, title, first, second
):
    run_import(f"member,points,date,{title}\nM1,100,2026-01-01,{first}\n")
    same = run_import(f"member,points,date,{title}\nM1,5,2026-01-02,{first}\n")
    assert (same.exit_code, "Remembered" in same.stderr) == (0, False)
    other = run_import(f"member,points,date,{title}\nM1,30,2026-01-03,{second}\n")
    assert (other.exit_code, f"For example: {second}; {first}" in other.stderr) == (1, True)


def test_a_remembered_set_does_not_apply_to_a_file_of_only_the_new_grants(run_import, books):
    run_import("member,points,remaining\nM1,100,90\nM1,50,50\n", "--balances", "set")
    run_import("member,points,remaining\nM1,30,30\n")
    assert books.balance() == 170


def test_rejected_rows_are_posted_once_an_answer_has_mended_them(run_import, books):
    content = "member,type,points\nM1,earn,100\nM1,Mug,30\n"
    run_import(content, "--skip-invalid")
    mended = run_import(content, "--type", "Mug=spend", "--json")
    assert answer(mended) == (0, {"imported": 1, "duplicates": 1, "rejected": 0})
    assert books.balance() == 70


def test_other_rows_of_a_known_file_can_be_chosen(run_import, books):
    content = "member,points,shop\nM1,100,North\nM1,30,South\n"
    for shop in ("North", "South", "South"):
        run_import(content, "--only", f"shop={shop}")
    assert books.balance() == 130


def test_a_file_of_expiries_is_not_taken_for_grants(pointbook, tmp_path, books):
    books.grant(100)
    (path := tmp_path / "expired_points.csv").write_text("member,points\nM1,40\n")
    pointbook(*offered(pointbook("import", path), "The rows are expiries"))
    assert books.balance() == 60


def test_a_remembered_date_order_does_not_silence_the_question_after_a_set(run_import, books):
    header = "member,points,expires_on\n"
    run_import(header + "M1,500,01/02/2999\n", "--balances", "set", "--date-order", "dmy")
    asked = run_import(header + "M1,10,03/04/2999\n")
    assert ("--balances add" in asked.stderr, books.balance()) == (True, 500)
