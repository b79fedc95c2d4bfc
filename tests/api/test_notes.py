import pytest

from tests.helpers.shop import problem
from webapp.ops.erasure import erase_details

NOTES = "/members/M1/notes"


@pytest.fixture(autouse=True)
def _member(books):
    books.on("2025-03-01").grant(100)


def test_notes_are_added_once_paged_and_removed(shop):
    first = shop.post(NOTES, text=" Rang twice ", reference="n1")
    assert (first.status_code, first.json) == (
        201,
        {
            "id": "1",
            "member": "M1",
            "text": "Rang twice",
            "actor": "token:1",
            "created_at": "2025-03-01T12:00:00+00:00",
            "replayed": False,
        },
    )
    replay = shop.post(NOTES, {"Idempotency-Key": '"n1"'}, text="Rang twice")
    assert (replay.status_code, replay.json["id"]) == (200, "1")
    assert problem(shop.post(NOTES, text="Other", reference="n1")) == (409, "reference_conflict")

    shop.post(NOTES, text="Wrote")
    newest = shop.get(NOTES, limit=1).json
    older = shop.get(NOTES, limit=1, cursor=newest["next_cursor"]).json
    assert [note["text"] for note in newest["items"] + older["items"]] == ["Wrote", "Rang twice"]
    assert [shop.post(f"{NOTES}/1/remove").status_code for _ in range(2)] == [201, 200]
    assert [note["text"] for note in shop.get(NOTES).json["items"]] == ["Wrote"]


def test_a_late_retry_does_not_bring_an_erased_note_back(shop, connection):
    shop.post(NOTES, text="Lives in Kobe", reference="n1")
    assert erase_details(connection, "M1", "test").notes == 1
    assert shop.post(NOTES, text="Lives in Kobe", reference="n1").json["text"] is None
    assert shop.get(NOTES).json["items"] == []


def test_what_cannot_be_done_names_its_cause(shop):
    assert problem(shop.post(NOTES, text=" \n")) == (422, "invalid_text")
    assert problem(shop.post(NOTES, text="x" * 2001)) == (422, "invalid_request")
    assert problem(shop.post("/members/M2/notes", text="x")) == (404, "unknown_member")
    assert problem(shop.post(f"{NOTES}/{'9' * 30}/remove")) == (404, "unknown_note")
