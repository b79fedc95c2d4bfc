import pytest

from webapp.importing.choices import ChoiceNeededError, NumberStyle


def file_of(values, delimiter=","):
    return f"member{delimiter}points\n" + "".join(f'M1{delimiter}"{value}"\n' for value in values)


@pytest.mark.parametrize(
    ("values", "delimiter", "points"),
    [
        (["1,000"], ",", [1000]),
        (["1.000"], ";", [1000]),
        (["1.000", "50"], ",", [1000, 50]),
        (["1,000", "50"], ";", [1000, 50]),
        (["1.234", "1.000.000"], ",", [1234, 1_000_000]),
        (["1.234", "7,00"], ",", [1234, 7]),
        (["5.000", "1200.000"], ",", [5, 1200]),
        (["1 000", "2\u202f000", "3'000"], ",", [1000, 2000, 3000]),
        (["100.0", "1,200.00"], ",", [100, 1200]),
        (["１２０", "+5", "7 pts", "1.200E+03"], ",", [120, 5, 7, 1200]),
    ],
)
def test_the_number_style_is_told_from_all_of_a_files_values(rows, values, delimiter, points):
    assert [row.points for row in rows(file_of(values, delimiter))] == points


@pytest.mark.parametrize(
    "values",
    [["1.000"], ["1.234", "50"], ["1.000", "2500"], ["1,000", "1.000"], ["1,000", "1,5"]],
)
def test_a_mark_that_could_mean_two_things_is_asked_about(rows, values):
    with pytest.raises(ChoiceNeededError, match="on line 2 could separate") as needed:
        rows(file_of(values))
    assert needed.value.choice == "number_style"


def test_the_chosen_style_settles_it(rows):
    read_as = [rows(file_of(["1.000"]), number_style=style)[0].points for style in NumberStyle]
    assert read_as == [1, 1000]


@pytest.mark.parametrize("value", ["-30", "−30", "(30)", "30-", "▲30"])
def test_with_no_type_column_a_negative_amount_is_a_spend(rows, value):
    assert [(r.kind, r.points) for r in rows(file_of([100, value]))] == [
        ("grant", 100),
        ("spend", 30),
    ]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1.5", "whole number"),
        ("1000000000001", "at most 1,000,000,000,000"),
        ("9" * 5000, "not a number"),
        ("NaN", "not a number"),
        ("1.23457E+11", "not a number"),
        ("", "missing"),
    ],
    ids=lambda text: text[:20],
)
def test_points_are_never_rounded_or_made_up(read, value, cause):
    [fault] = read(file_of([value]))[0].faults
    assert (fault.field, fault.value) == ("points", value)
    assert cause in fault.cause
