from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from tests.helpers.visitor import create_staff
from webapp.auth import four_eyes
from webapp.database.connection import connect
from webapp.ledger.programme import read_programme, save_programme

ANN, BO = "staff:1", "staff:2"


def set_limits(connection, threshold=None, anns_cap=None):
    programme = replace(read_programme(connection), approval_threshold=threshold)
    save_programme(connection, programme, "test")
    connection.execute("UPDATE office.staff SET daily_cap = %s", [anns_cap])


def goes_ahead(connection, actor, points, member=None):
    """The preview has to give the same answer as the act."""
    foreseen = four_eyes.reason_to_wait(connection, actor, points, member=member)
    assert four_eyes.admit(connection, actor, points, member=member) == foreseen
    return foreseen is None


@pytest.fixture(autouse=True)
def _ann(app, books):
    create_staff(app, "lead", "ann")
    books.on("2025-03-01")


def test_splitting_bulk_work_over_people_does_not_get_round_the_threshold(connection, books):
    set_limits(connection, threshold=100)
    acts = [(ANN, 101), (ANN, 60), (BO, 41), (BO, 40), (ANN, 1)]
    assert [goes_ahead(connection, *act) for act in acts] == [False, True, False, True, False]
    assert goes_ahead(connection, ANN, 100, "M1")
    books.on("2025-03-02T00:00")
    assert goes_ahead(connection, ANN, 100)


def test_a_cap_counts_all_of_a_persons_acts_with_no_threshold(connection):
    assert goes_ahead(connection, ANN, 30, "M1")
    set_limits(connection, anns_cap=100)
    assert goes_ahead(connection, ANN, 30, "M2")
    assert goes_ahead(connection, ANN, 30)
    assert four_eyes.admit(connection, ANN, 11, member="M3") == (
        "Your daily cap is 100 points, and you have 10 left today."
    )
    assert goes_ahead(connection, BO, 1000, "M3")
    assert goes_ahead(connection, ANN, 10, "M3")


@pytest.mark.parametrize("limit", ["threshold", "anns_cap"])
def test_acts_at_once_cannot_pass_a_limit_together(database_url, connection, limit):
    set_limits(connection, **{limit: 100})

    def act(number):
        with connect(database_url) as own, own.transaction():
            member = f"M{number}" if limit == "anns_cap" else None
            return four_eyes.admit(own, ANN, 40, member=member)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(act, range(8))).count(None) == 2
