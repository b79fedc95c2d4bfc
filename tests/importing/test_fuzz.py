"""Whatever a cell or a header holds, the result is a value or a refusal that names a cause."""

import csv
import io
import os
from contextlib import suppress
from datetime import date, datetime
from random import Random
from zoneinfo import ZoneInfo

import pytest

from webapp.importing import dates, numbers
from webapp.importing.choices import ChoiceNeededError, Choices, DateOrder, FileError, NumberStyle
from webapp.importing.columns import FIELDS
from webapp.importing.detection import detect
from webapp.importing.importer import Options, import_layouts
from webapp.importing.questions import questions_of
from webapp.importing.rows import UnreadableValueError

ROUNDS = int(os.environ.get("IMPORT_FUZZ", "1"))
ZONES = [ZoneInfo(name) for name in ("UTC", "Pacific/Kiritimati", "Pacific/Pago_Pago")]
DATES = [
    *("2025-03-01", "9999-12-31T23:59:59-12:00", "9998-12-31 23:59-23:59", "1900-01-01T00:00+14"),
    *(
        "1/2/25 3:04 pm",
        "令和7年3月1日 午後3時4分",
        "1 Mar 2025",
        "45717.5",
        "1780000000",
        "2025-03",
    ),
]
NUMBERS = ["1,000.50", "1.000,5", "(30)", "▲３０", "1.2E+03", "5 pts", "-0", "1e-999", "9" * 40]
SCRAPS = [*"0123456789 -+/.,:eE()TZ年月日²٣\x00\n\u200b", "00", "24", "99", "9999", "Feb", "am"]
WORDS = """
    id user member customer email points amount balance remaining used earned spent total bonus
    expired expiry date year month day type status order reference note zork ポイント 残高 # % 7
""".split()  # noqa: SIM905
CELLS = [
    *("", "", "NULL", "0", "1", "5", "5", "30", "-5", "1.5", "M1", "M2", "a@example.com", "Total"),
    *("earn", "redeem", "expired", "refund", "cancelled", "true", "2025-01-01", "2025-02-01"),
    *("2030-01-01", "2025", "3", "-", "#N/A", "=1", "\x00x", "9" * 12, "x" * 300),
]


def mangled(random, samples):
    text = random.choice(samples)
    for _ in range(random.randint(0, 3)):
        at = random.randint(0, len(text))
        text = text[:at] + random.choice(["", *SCRAPS]) + text[at + random.randint(0, 2) :]
    return text


def outcome_of(read, *arguments, **options):
    try:
        return read(*arguments, **options)
    except UnreadableValueError as refusal:
        return str(refusal)


def test_the_date_readers():
    random, kinds = Random(1), set()
    for _ in range(8_000 * ROUNDS):
        text, order, zone = (
            mangled(random, DATES),
            random.choice([*DateOrder]),
            random.choice(ZONES),
        )
        for read in (dates.parse_time, dates.parse_expiry):
            kinds.add(type(outcome_of(read, text, order, zone, is_utc=random.random() < 0.5)))
        kinds.add(type(outcome_of(dates.parse_month, mangled(random, ["2025", ""]), text)))
        survey = dates.DateSurvey()
        survey.see(2, text)
        with suppress(ChoiceNeededError):
            survey.order()
    assert kinds == {datetime, date, str}


def test_the_number_reader():
    random, kinds = Random(1), set()
    for _ in range(20_000 * ROUNDS):
        text, style = mangled(random, NUMBERS), random.choice([*NumberStyle])
        points = outcome_of(numbers.parse_points, text, style, random.choice([1, 100]))
        kinds.add(type(points))
        if isinstance(points, int) and points:
            assert numbers.sign_of(text) * points > 0, text
    assert kinds == {int, str}


def any_file(random):
    def title():
        if random.random() < 0.4:
            return random.choice(FIELDS)
        return random.choice("_ ").join(random.sample(WORDS, random.randint(0, 3)))

    titles = ["member", "points"][: random.randint(0, 3)]
    titles += [title() for _ in range(random.randint(1, 5))]
    pools = [["M1", "M2"], ["5", "30", "-5"]][: random.randint(0, 3)]
    pools += [random.sample(CELLS, random.randint(1, 3)) for _ in titles[len(pools) :]]
    rows = [[random.choice(pool) for pool in pools] for _ in range(random.randint(0, 5))]
    csv.writer(text := io.StringIO()).writerows([titles, *rows])
    return text.getvalue()


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_any_header_ends_in_an_outcome_or_a_refusal_whatever_the_answers(
    books, save, tmp_path, seed
):
    books.on("2025-06-01").grant(40)
    random, outcomes = Random(seed), 0
    options = Options(dry_run=True, rejects_path=tmp_path / "rejects.csv")
    for _ in range(100):
        path, choices = save(text := any_file(random)), Choices()
        for _ in range(20):
            try:
                layout = detect(path, choices)
                import_layouts(books.connection, [layout], actor="test", options=options)
                outcomes += 1
            except ChoiceNeededError as error:
                if answers := questions_of(error)[0].answers:
                    choices = choices.updated(random.choice(answers).changes)
                    continue
            except FileError:
                pass
            break
        else:
            pytest.fail(f"The questions about {text!r} do not end: {choices}")
    assert outcomes > 25
