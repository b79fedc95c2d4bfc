"""An import is undone, and its mended file is imported."""

from itertools import count

import pytest

from webapp.database.connection import fetch_value
from webapp.importing import saved_choices
from webapp.importing.choices import Choices
from webapp.importing.importer import Options, import_layouts
from webapp.ledger import operations, settings
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.order_references import order_named
from webapp.ledger.orders import read_order

SLIP = {"actor": "test", "reason": "Slip"}
HEADER = "member,type,points,date,expires_on,reference,reverses\n"
# Each member ends with 45 points: 70 of the first grant expire, and 10 of the second are revoked.
WITH_REFERENCES = """\
{0},grant,100,2025-01-05,2025-02-28,g1,
{0},spend,30,2025-01-20,,s1,
{0},grant,80,2025-03-01,2025-12-31,g2,
{0},spend,40,2025-03-10,,s2,
{0},cancel,15,2025-03-12,,c1,s2
{0},spend,20,2025-04-01,,s3,
{0},cancel,,2025-04-02,,c2,s3
{0},revoke,10,2025-04-03,,r1,g2
"""
# A cancellation has to name its spend, so only those have a reference.
FEW_REFERENCES = """\
{0},grant,100,2025-01-05,2025-02-28,,
{0},spend,30,2025-01-20,,,
{0},grant,80,2025-03-01,2025-12-31,,
{0},spend,50,2025-03-10,,s2,
{0},cancel,15,2025-03-12,,,s2
"""
NO_REFERENCES = """\
{0},grant,100,2025-01-05,2025-02-28,,
{0},spend,30,2025-01-20,,,
{0},grant,80,2025-03-01,2025-12-31,,
{0},spend,35,2025-03-10,,,
"""


def file_of(history, members="AB"):
    return HEADER + "".join(history.format(member) for member in members)


@pytest.fixture
def load(jobs, connection, tmp_path):
    """As the command does, with the answers that are remembered for the header."""
    numbers = count()

    def load(text, choices=None, **options):
        path = tmp_path / f"{next(numbers)}.csv"
        path.write_text(text)
        given = Choices.from_json(choices or {})
        table = saved_choices.find_table(connection, path, given)
        layout = saved_choices.read_layout(connection, table, path.name, given)
        return import_layouts(connection, [layout], actor="test", options=Options(**options))

    return load


@pytest.fixture
def undo(jobs, books):
    days = count(2)

    def undo(outcome):
        books.on(f"2025-06-{next(days):02}")
        return jobs.run("undo_import", undoes_import_id=outcome.run_id)

    return undo


def references(connection, member="A"):
    query = "SELECT reference FROM ledger.deposit WHERE user_id = %s ORDER BY id"
    return [reference for (reference,) in connection.execute(query, [member])]


@pytest.mark.parametrize(
    "history", [WITH_REFERENCES, FEW_REFERENCES, NO_REFERENCES], ids=["all", "few", "none"]
)
def test_a_history_with_the_wrong_scale_is_undone_and_imported_with_its_own_dates(
    history, load, undo, jobs, books
):
    text = file_of(history, "ABCDE")
    for scale in (100, 10):
        wrong = load(text, {"scale": scale})
        assert books.of("A").balance() == 45 * scale
        job = undo(wrong)
        assert (job.members, jobs.failures(job), books.of("A").balance()) == (5, [], 0)

    mended = load(text)
    assert (mended.imported, mended.duplicates, mended.dated_now) == (wrong.imported, 0, 0)
    assert books.of("E").buckets() == {"2025-12-31": 45}
    assert books.of("E").balance("2025-01-05") == 100 * 111
    assert books.report("2025-01-01", "2025-06-30")["closing"] == 5 * 45
    assert books.violations() == {}

    longer = load(text + "A,grant,1,2025-05-01,,,\n", {"overlap": "skip"})
    assert (load(text).imported, longer.imported, books.of("A").balance()) == (0, 1, 46)


def test_an_undone_spend_is_not_judged_by_the_mended_grants(load, undo, books):
    rows = "A,grant,10,2025-01-05,2025-11-30,,\nA,grant,10,2025-01-06,2025-12-31,,\n"
    text = HEADER + rows + "A,spend,15,2025-02-01,,,\n"
    undo(load(text, {"scale": 100}))
    load(text)
    assert (books.of("A").balance(), books.violations(), books.violations(after=0)) == (5, {}, {})


def test_derived_references_replay_and_later_rows_find_them(load, undo, books, connection):
    text = file_of(WITH_REFERENCES, "A")
    undo(load(text, {"scale": 100}))
    load(text)
    assert references(connection) == ["g1", "g2", "g1~2", "g2~2"]
    again = load(text, again=True)
    assert (again.imported, again.duplicates, again.rejected) == (0, 8, 0)
    assert load(HEADER + "A,cancel,,2025-05-01,,c9,s2\n").totals.points["cancel"] == 25
    assert books.of("A").balance() == 70


@pytest.mark.parametrize("order", ["5001", "#1001", "shop#1001"])
def test_a_mended_order_is_one_order_and_counts_once(load, undo, connection, order):
    text = f"member,points,order\nA,5,{order}\nA,6,{order}\nA,7,{order}0\nA,8,shop#1002\n"
    undo(load(text, {"scale": 100}))
    load(text)
    today = settings.today(connection)
    named = order_named(connection, "A", order)
    whole = read_order(connection, MemberAsOf("A", today, today), named)
    assert (len(named.originals), len(whole.entries), whole.earned, whole.revoked) == (4, 6, 11, 0)
    assert all(order_named(connection, "A", one.reference) == named for one in named.originals)


def test_the_lines_of_an_order_stay_together_and_long_references_apart(load, undo, connection):
    long = "x" * 127
    text = f"member,points,order\nA,5,#1001\nA,6,#1001\nA,7,{long}1\nA,8,{long}2\n"
    undo(load(text, {"scale": 100}))
    assert load(text).imported == 4
    assert references(connection)[4:6] == ["#1001~2", "#1001~2#2"]


@pytest.mark.parametrize("history", [WITH_REFERENCES, NO_REFERENCES], ids=["all", "none"])
def test_a_member_who_cannot_be_undone_keeps_everything_and_is_not_doubled(
    history, load, undo, jobs, books
):
    text = file_of(history)
    wrong = load(text, {"scale": 100})
    spend = books.of("B").spend(1)
    [(_, member, why)] = jobs.failures(undo(wrong))
    assert (member, books.of("A").balance(), books.of("B").balance()) == ("B", 0, 4499)
    assert f"spend #{spend.id}" in why

    for copy in (text, text + "C,grant,1,2025-05-01,,,\n"):
        refused = load(copy)
        assert refused.rejected == history.count("\n") - history.count("cancel,,")
    assert "has not been undone for this member" in refused.problems[0].cause
    load(text, skip_invalid=True)
    assert (books.of("A").balance(), books.of("B").balance()) == (45, 4499)

    books.of("B").cancel(spend)
    assert undo(wrong).members == 1
    load(text, {"overlap": "skip"})
    assert (books.of("A").balance(), books.of("B").balance(), books.violations()) == (45, 45, {})


def test_rows_are_dated_now_where_the_import_had_spent_other_points(load, undo, books):
    books.on("2025-01-01").of("A").grant(5000, "2025-09-30")
    books.on("2025-06-01")
    history = (
        "{0},grant,20,2025-02-01,,g,\n{0},spend,10,2025-03-01,,s,\n{0},cancel,4,2025-03-02,,c,s\n"
    )
    text = file_of(history)
    undo(load(text, {"scale": 100}))
    mended = load(text)
    assert (mended.imported, mended.dated_now) == (6, 3)
    assert "3 rows" in mended.dated_now_notice
    assert books.of("A").buckets() == {"2025-09-30": 4994, "2026-02-28": 20}
    again = load(text, again=True)
    assert (again.imported, again.dated_now, books.violations()) == (0, 0, {})


def test_an_expired_grant_is_never_replaced_by_the_members_other_points(load, undo, books):
    books.on("2025-01-01").of("A").grant(5000, "2025-09-30")
    books.on("2025-06-01")
    text = file_of(NO_REFERENCES)
    undo(load(text, {"scale": 100}))
    mended = load(text, skip_invalid=True)
    assert (mended.rejected, mended.dated_now, books.of("A").balance()) == (4, 0, 5000)
    assert "grant on line 2 has expired" in mended.problems[0].cause


@pytest.mark.parametrize("extra", ["", "A,deduct,5,2025-03-02\n"], ids=["dated", "revoked"])
def test_expiry_rows_work_as_they_do_for_a_new_member(extra, load, undo, books):
    rows = "A,earn,100,2025-01-05\nA,redeem,30,2025-01-20\nA,earn,50,2025-03-01\n" + extra
    text = "member,type,points,date\n" + rows + "A,expire,60,2025-03-31\n"
    choices = {"types": {"deduct": "deduct"}} if extra else {}
    first = load(text, choices)
    held = books.of("A").buckets()
    undo(first)
    assert (load(text, choices).totals, books.of("A").buckets()) == (first.totals, held)


def test_only_the_undone_import_is_forgotten(load, undo, books):
    january, february = "A,grant,10,2025-01-05 10:01,,,\n", "A,grant,20,2025-02-05 10:01,,,\n"
    first = load(HEADER + january)
    assert load(HEADER + january + february).imported == 1
    undo(first)
    again = load(HEADER + january + february)
    assert (again.imported, again.duplicates, books.of("A").balance()) == (1, 1, 30)
    assert load(HEADER + january + february).repeats


def test_answers_stay_unless_the_undone_import_gave_them(load, undo, books):
    load("member,points\nA,1.5\n", {"scale": 100})
    undo(load("member,points\nB,2\n"))
    load("member,points\nB,3\n")
    assert books.of("B").balance() == 300


def test_an_import_that_was_undone_by_hand_can_still_be_forgotten(load, undo, books, connection):
    text = HEADER + "A,grant,10,2025-01-05,,g,\n"
    first = load(text)
    grant_id = fetch_value(connection, "SELECT max(id) FROM ledger.deposit")
    operations.undo(connection, "A", grant_id, **SLIP)
    assert load(text, again=True).imported == 0
    assert undo(first).status == "finished"
    assert (load(text).imported, books.of("A").balance()) == (1, 10)


def test_an_import_is_undone_and_mended_after_a_merge(load, undo, jobs, books, connection):
    text = file_of("{0},grant,10,2025-01-05,,g{0},\n{0},spend,4,2025-02-05,,s{0},\n")
    wrong = load(text, {"scale": 100})
    operations.merge(connection, "A", "B", **SLIP)
    load("member,points\nC,1\n")
    assert (jobs.failures(undo(wrong)), books.of("B").balance()) == ([], 0)
    assert (load(text).dated_now, books.of("B").balance(), books.violations()) == (4, 12, {})
