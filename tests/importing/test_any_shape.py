"""One history, written in many shapes under known and made-up titles.

It imports to the right balances or stops with a question. A person who knows the file then always
finds the true answer among those offered, and that leads to the right balances too.
"""

import csv
import os
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from random import Random

import pytest

from webapp.importing.choices import ChoiceNeededError, Choices, Need
from webapp.importing.detection import detect
from webapp.importing.importer import Options, import_layouts

TODAY = date(2026, 6, 15)
FILES_A_SEED = 25
SEEDS = int(os.environ.get("IMPORT_SHAPES", "6"))
TITLES = {
    "member": ["Customer ID", "cust_no", "MemberUuid", "Kundennummer", "会員番号", "id_cliente"],
    "points": ["Points", "pts_delta", "PointsChange", "Punkte", "ポイント数", "puntos", "amount"],
    "earned": ["Credit", "points_earned", "Gesammelte Punkte", "獲得ポイント", "Points gagnés"],
    "spent": ["Debit", "points_redeemed", "Eingelöste Punkte", "利用ポイント", "Points utilisés"],
    "type": ["Type", "txn_type", "Buchungsart", "取引区分", "Tipo de operación"],
    "date": ["Date", "txn_date", "CreatedOnUtc", "Buchungsdatum", "取引日", "Fecha"],
    "expires_on": [
        "Valid until",
        "po_expire_date",
        "Ablaufdatum",
        "失効予定日",
        "Date d'expiration",
    ],
    "balance": ["Balance", "balance_after", "Punktestand", "ポイント残高", "Solde"],
    "used": ["amount_used", "Points used", "使用済ポイント"],
    "remaining": ["Remaining", "points_left", "Restpunkte", "残ポイント"],
    "id": ["id", "txn_id", "Buchungsnummer"],
    "shop": ["Shop", "store_name", "Filiale", "店舗名"],
    "money": ["Order total", "sales_usd", "Umsatz", "購入金額"],
}
TYPE_WORDS = [
    ("earn", "redeem"),
    ("CR", "DR"),
    ("付与", "利用"),
    ("A", "B"),
    ("1", "2"),
    ("+", "-"),
]
HISTORIES = ("signed", "typed", "signed and typed", "two columns")
SHAPES = (*HISTORIES, "used", "remaining")


@dataclass
class Event:
    member: str
    day: date
    points: int
    balance: int = 0
    expires_on: date | None = None
    left: int = 0


def history(random):
    """Some grants have expired, so a date that is missed shows in the balances."""
    events = []
    for member in (f"C{number}" for number in range(101, 101 + random.randint(2, 4))):
        day, grants, balance = TODAY - timedelta(random.randint(250, 330)), [], 0
        for step in range(random.randint(3, 6)):
            day += timedelta(random.randint(1, 40))
            valid = sorted((g for g in grants if g.expires_on >= day), key=lambda g: g.expires_on)
            held = sum(grant.left for grant in valid)
            if held > 20 and (step == 1 or random.random() < 0.4):
                needed = points = random.randint(10, held - 5)
                for grant in valid:
                    taken = min(needed, grant.left)
                    grant.left, needed = grant.left - taken, needed - taken
                events.append(Event(member, day, -points, balance := balance - points))
            else:
                points, ends = random.randint(50, 900), day + timedelta(random.choice([90, 400]))
                grants.append(Event(member, day, points, balance := balance + points, ends, points))
                events.append(grants[-1])
    return sorted(events, key=lambda event: event.day)


def columns_of(random, shape, words):
    cells = {
        "member": lambda e: e.member,
        "date": lambda e: e.day,
        "expires_on": lambda e: e.expires_on or random.choice(["", "NULL"]),
    }
    if shape == "two columns":
        cells["earned"] = lambda e: max(e.points, 0) or random.choice(["", 0])
        cells["spent"] = lambda e: max(-e.points, 0) or random.choice(["", 0])
    else:
        cells["points"] = lambda e: e.points if "signed" in shape else abs(e.points)
    if "typed" in shape:
        cells["type"] = lambda e: words[e.points < 0]
    if shape in ("used", "remaining"):
        cells[shape] = lambda e: e.left if shape == "remaining" else e.points - e.left
    numbers = iter(range(70_000_001, 80_000_000))
    optional = {
        "id": lambda e: next(numbers),
        "shop": lambda e: random.choice(["Ginza", "Lyon", "Köln"]),
        "money": lambda e: f"{random.randint(100, 9999) / 100 + 0.001:.2f}",
    }
    if shape in HISTORIES:
        optional["balance"] = lambda e: e.balance
    return cells | {name: cell for name, cell in optional.items() if random.random() < 0.4}


def made_up(random, place):
    syllables = (random.choice("bfgkvxz") + random.choice("aeiou") for _ in range(3))
    return f"{''.join(syllables).title()}{place}"


def write(random, path, events):
    """Returns the field that each title truly holds, and what each type word means."""
    shape, words = random.choice(SHAPES), random.choice(TYPE_WORDS)
    cells = list(columns_of(random, shape, words).items())
    random.shuffle(cells)
    share = random.choice([0, 0.3, 1])
    fields = {
        made_up(random, at) if random.random() < share else random.choice(TITLES[name]): name
        for at, (name, _) in enumerate(cells)
    }
    rows = [event for event in events if shape in HISTORIES or event.points > 0]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(fields)
        writer.writerows([cell(e) for _, cell in cells] for e in rows[:: random.choice([1, -1])])
    if "signed" in shape:
        fields = {title: "sign" if name == "type" else name for title, name in fields.items()}
    return fields, dict(zip(words, ("grant", "spend"), strict=True))


def true_answer(question, fields, types):
    def is_true(changes):
        holds = {"points": ("points", "earned"), "type": ("type", "sign")}
        return (
            all(fields[t] in holds.get(f, (f,)) for f, t in changes.get("columns", {}).items())
            and all(types[word] == kind for word, kind in changes.get("types", {}).items())
            and all(
                fields[title] in ("id", "shop", "money", "balance", "sign")
                for title in changes.get("ignored", ())
            )
            and changes.keys() <= {"columns", "types", "ignored"}
        )

    return next((answer for answer in question.answers if is_true(answer.changes)), None)


def import_answering(connection, path, fields, types):
    choices, balances = Choices(), path.with_name("balances.csv")
    for asked in range(12):
        try:
            layout = detect(path, choices)
            questions = layout.questions_needed(Need.OPTIONAL)
            if not questions:
                options = Options(dry_run=True, balances_path=balances)
                outcome = import_layouts(connection, [layout], actor="test", options=options)
                assert not outcome.refused, (outcome.problems, outcome.result, layout.header)
                with balances.open(encoding="utf-8-sig") as file:
                    found = {row["member"]: int(row["after"]) for row in csv.DictReader(file)}
                return {member: points for member, points in found.items() if points}, asked
        except ChoiceNeededError as error:
            questions = error.questions
        answer = true_answer(questions[0], fields, types)
        assert answer, questions[0]
        choices = choices.updated(answer.changes)
    pytest.fail("The questions did not end.")


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_shape_gives_the_right_balances_or_a_question(books, tmp_path, seed):
    books.on(TODAY.isoformat())
    random, path, unasked = Random(seed), tmp_path / "points.csv", 0
    events, expected = history(random), defaultdict(int)
    for grant in (e for e in events if e.left and e.expires_on >= TODAY):
        expected[grant.member] += grant.left
    for _ in range(FILES_A_SEED):
        fields, types = write(random, path, events)
        print(path.read_text("utf-8"), fields)
        found, asked = import_answering(books.connection, path, fields, types)
        assert found == expected
        unasked += asked == 0
    assert unasked, "Asking about everything would pass too."
