from dataclasses import replace

import pytest

from tests.helpers.shop import Shop, problem
from webapp.bulk import runner
from webapp.ledger.programme import read_programme, save_programme

GOODWILL = {
    "kind": "goodwill",
    "members": [{"member": "M1"}, {"member": "x"}, {"member": "M2", "points": 5}, {"member": " "}],
    "points": 20,
    "reason": "Outage",
}


@pytest.fixture(autouse=True)
def _members(shop, books, monkeypatch):
    monkeypatch.setattr(runner, "WAIT_SECONDS", 60)
    books.grant(100), books.of("M2").grant(100)


def test_a_job_is_previewed_started_once_and_undone(shop, books):
    created = shop.post("/bulk-jobs", **GOODWILL, reference="outage")
    assert (created.status_code, created.json) == (
        201,
        {
            "id": "1",
            "kind": "goodwill",
            "status": "draft",
            "members": 2,
            "points": 25,
            "value": None,
            "currency": "USD",
            "progress": {"pending": 2, "done": 0, "failed": 0, "left_out": 2, "posted_points": 0},
            "replayed": False,
        },
    )
    again = shop.post("/bulk-jobs", {"Idempotency-Key": "outage"}, **GOODWILL)
    assert (again.status_code, again.json["id"], books.balance()) == (200, "1", 100)
    other = shop.post("/bulk-jobs", **GOODWILL | {"points": 21}, reference="outage")
    assert problem(other) == (409, "reference_conflict")

    first = shop.get("/bulk-jobs/1/failures", limit=1).json
    assert [(one["number"], one["member"], one["outcome"]) for one in first["items"]] == [
        (2, "x", "left_out")
    ]
    rest = shop.get("/bulk-jobs/1/failures", cursor=first["next_cursor"]).json
    assert [one["number"] for one in rest["items"]] == [4]

    assert [shop.post("/bulk-jobs/1/start").status_code for _ in range(2)] == [201, 200]
    assert (shop.get("/bulk-jobs/1").json["status"], books.balance()) == ("finished", 120)
    assert "bulk:1/token:1" in shop.get("/members/M1/history").text

    undo = shop.post("/bulk-jobs", kind="undo_job", undoes_job_id="1", reason="Slip").json
    assert shop.post(f"/bulk-jobs/{undo['id']}/start").json["progress"]["posted_points"] == 25
    assert books.balance() == 100


def test_a_tokens_job_waits_for_a_person(app, shop, admin, books, connection):
    save_programme(connection, replace(read_programme(connection), approval_threshold=24), "test")
    shop.post("/bulk-jobs", **GOODWILL)
    assert problem(Shop(app, connection).post("/bulk-jobs/1/start")) == (409, "refused")
    assert (shop.post("/bulk-jobs/1/start").json["status"], books.balance()) == ("waiting", 100)
    admin.get("/bulk-jobs/1").submit("Approve and start")
    assert books.balance() == 120


def test_a_wrong_request_names_its_field_or_its_cause(shop):
    def wrong_fields(**body):
        return [error["field"] for error in shop.post("/bulk-jobs", **body).json["errors"]]

    listed = [{"member": "M1"}, {"member": "M2", "points": 0}, "M3"]
    assert wrong_fields(**GOODWILL | {"members": listed}) == ["members.1.points", "members.2"]
    assert wrong_fields(kind="extend", reason="x", points=1, ends_from="2025-04-01") == [
        "ends_to",
        "expires_on",
        "points",
    ]
    undo = shop.post("/bulk-jobs", kind="undo_import", undoes_import_id="7", reason="x")
    assert problem(undo) == (404, "unknown_import")
    assert problem(shop.get(f"/bulk-jobs/{'9' * 30}")) == (404, "unknown_job")
    nobody = shop.post("/bulk-jobs", **GOODWILL | {"members": [{"member": "x"}] * 5000}).json
    for step in ("start", "stop"):
        assert problem(shop.post(f"/bulk-jobs/{nobody['id']}/{step}")) == (409, "job_not_ready")
