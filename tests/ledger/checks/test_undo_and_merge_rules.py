"""The checks of undos, moves, merges and freezes. Each fault is planted, and has to be named."""

import pytest

from tests.helpers.books import Books
from tests.helpers.stories import every_correction
from webapp.database.connection import connect
from webapp.ledger.checks.catalogue import CHECKS_BY_NAME, find_violations
from webapp.ledger.kinds import DEPOSIT_KINDS, WITHDRAW_KINDS

UNDOS, MOVES = "undos_mirror_entries", "extensions_match_grants"
MERGES, FREEZES = "merges_conserve_points", "freezes_stop_spends"
CACHES, REVOCATIONS = "caches_match_ledger", "revocations_match_grants"
ARRIVAL = "kind = 'transfer' AND amount = 50"


@pytest.fixture(scope="module")
def history(postgres, single_template):
    with postgres.database(single_template) as name:
        with connect(postgres.url_of(name)) as connection:
            told = every_correction(Books(connection))
        postgres.spread(name)
        yield name, {name: entry.id for name, entry in vars(told).items()}


@pytest.fixture
def books(postgres, history):
    with postgres.scratch_connection(history[0]) as connection:
        yield Books(connection)


def withdraw(name, changes):
    return f"UPDATE ledger.withdraw SET {changes} WHERE id = {{{name}}};"


def made_by(name, changes):
    return f"UPDATE ledger.deposit SET {changes} WHERE caused_by_id = {{{name}}};"


def draws(name, changes):
    return f"UPDATE ledger.deposit_withdraw SET {changes} WHERE withdraw_id = {{{name}}};"


def arrival(changes):
    return f"UPDATE ledger.deposit SET {changes} WHERE {ARRIVAL};"


def test_the_story_has_every_kind_and_passes_wherever_the_last_run_ended(books, history):
    for table, kinds in (("deposit", DEPOSIT_KINDS), ("withdraw", WITHDRAW_KINDS)):
        found = books.connection.execute(f"SELECT DISTINCT kind::text FROM ledger.{table}")
        assert {kind for (kind,) in found} == set(kinds)
    for after in (None, *range(max(history[1].values()) + 1)):
        assert books.violations(after) == {}


@pytest.mark.parametrize(
    ("check", "fault", "problem"),
    [
        (UNDOS, withdraw("reinstatement", "undoes_id = NULL"), "but names none"),
        (UNDOS, withdraw("reinstatement", "undoes_id = {last_spend}"), "not an earlier withdraw"),
        (UNDOS, withdraw("reinstatement", "undoes_id = {spend}"), "not of the kind that undoes"),
        (UNDOS, withdraw("reinstatement", "shortfall = -1"), "does not reverse the shortfall"),
        (UNDOS, draws("reinstatement", "amount = -9"), "does not mirror"),
        (UNDOS, draws("spent_again", "deposit_id = {july}"), "does not mirror"),
        (UNDOS, draws("move_back", "amount = amount * 2"), "does not mirror"),
        (UNDOS, draws("move_back", "amount = -amount"), "does not mirror"),
        (UNDOS, withdraw("last_spend", "undoes_id = {cancellation}"), "already undone"),
        (UNDOS, withdraw("old_revocation", "undoes_id = deposit_id"), "leaves a shortfall"),
        (MOVES, made_by("shortening", "expiration_date = '2025-07-31'"), "does not expire sooner"),
        (MOVES, made_by("shortening", "kind = 'extension'"), "names none"),
        (MOVES, withdraw("restoration", "business_date = '2025-03-31'"), "had not expired"),
        (MOVES, made_by("restoration", "issued_on = '2020-01-01'"), "origin, category and time"),
        (MOVES, made_by("restoration", "other_user_id = 'old'"), "cannot have"),
        (REVOCATIONS, withdraw("reinstatement", "deposit_id = {march}"), "from another grant"),
        (FREEZES, "DELETE FROM ledger.withdraw WHERE id = {unfreeze}", "during freeze"),
        (FREEZES, withdraw("freeze", "kind = 'unfreeze'"), "changes nothing"),
        (MERGES, arrival("amount = 51"), "does not have the members, points"),
        (MERGES, arrival("expiration_date = '2026-01-01'"), "does not have the members, points"),
        (MERGES, arrival("category = 'paid'"), "does not have the members, points"),
        (MERGES, arrival("issued_on = '2025-04-06'"), "day of issue"),
        (MERGES, arrival("sent_by_id = NULL"), "no other member sent"),
        (MERGES, f"DELETE FROM ledger.deposit WHERE {ARRIVAL}", "did not arrive exactly once"),
        (MERGES, "DELETE FROM ledger.withdraw WHERE kind = 'transfer_back'", "did not arrive"),
        (MERGES, "UPDATE ledger.deposit SET amount = 81 WHERE id = {old_grant}", "still has valid"),
        (MERGES, withdraw("merge", "other_user_id = 'left'"), "missing from the other member's"),
        (MERGES, withdraw("unmerge", "kind = 'merge'"), "changes nothing"),
        (MERGES, withdraw("last_spend", "other_user_id = 'old'"), "links to another member"),
        (MERGES, withdraw("last_spend", "part_of_id = {spend}"), "not posted with it"),
        (MERGES, withdraw("old_revocation", "shortfall = 21"), "revocations ask for 81"),
        (CACHES, "UPDATE ledger.member SET is_frozen = true", "cached freeze or merges"),
        (CACHES, "UPDATE ledger.member SET merged_into = NULL", "cached freeze or merges"),
        (CACHES, "UPDATE ledger.member SET relatives = ARRAY[user_id]", "cached freeze or merges"),
    ],
)
def test_a_planted_fault_is_named(books, history, check, fault, problem):
    books.tamper(fault.format(**history[1]))
    for after in (None,) if check in (MERGES, CACHES) else (None, 0):
        found = find_violations(books.connection, CHECKS_BY_NAME[check], after).sample
        assert any(problem in one.problem for one in found), (after, found)


def test_a_part_of_an_unmerged_member_belongs_to_its_own_call(books):
    books = books.of("single")
    first = books.grant(10, "2025-05-31")
    books.grant(10, "2025-06-30")
    extended = books.extend_all("2025-12-31")
    books.tamper(
        "UPDATE ledger.withdraw SET part_of_id = %s WHERE id > %s", [first.id, extended.id]
    )
    [violation] = books.violations()[UNDOS]
    assert "not posted with it" in violation.problem
