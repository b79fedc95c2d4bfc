import pytest

from tests.helpers.shop import Shop, problem
from webapp.auth.tokens.scopes import Scope

WHY = {"reason": "Slip"}


@pytest.fixture
def grant(books):
    books.on("2025-03-01").of("Y").grant(50, "2025-12-31")
    return books.of("X").grant(100, "2025-06-30")


def audited(connection):
    query = """
        SELECT action, points FROM office.audit_log WHERE action LIKE 'correction.%' ORDER BY id
    """
    return connection.execute(query).fetchall()


def test_an_undo_names_what_blocks_it_replays_and_happens_once(shop, grant, connection):
    def undo(entry_id, **body):
        return shop.post(f"/members/X/entries/{entry_id}/undo", **WHY, **body)

    spend = shop.post("/members/X/spends", points=60).json["id"]
    blocked = undo(grant.id)
    assert (problem(blocked), blocked.json["entries"]) == ((409, "undo_blocked"), [spend])
    first, replay = undo(spend, reference="u"), undo(spend, headers={"Idempotency-Key": '"u"'})
    assert (first.status_code, first.json["balance"], first.json["points"]) == (201, 100, 60)
    assert (replay.status_code, replay.json) == (200, first.json | {"replayed": True})
    again = undo(spend)
    assert (problem(again), again.json["entries"]) == ((409, "already_undone"), [first.json["id"]])
    assert problem(undo("9" * 30)) == (404, "unknown_entry")
    assert audited(connection) == [("correction.undo", 60)]


def test_dates_are_shortened_restored_and_extended(shop, grant, books, connection):
    def post(path, expires_on, **body):
        return shop.post(f"/members/X/{path}", expires_on=expires_on, **body)

    short = post(f"grants/{grant.id}/shorten", "2025-03-31", **WHY).json["new_grant_id"]
    assert problem(post(f"grants/{short}/restore", "2025-05-31", **WHY))[1] == "grant_not_expired"
    books.on("2025-04-10")
    assert post(f"grants/{short}/restore", "2025-05-31", **WHY).json["balance"] == 100
    moved, idle = post("extend", "2026-04-30"), post("extend", "2026-04-30")
    assert (moved.status_code, moved.json["points"]) == (201, 100)
    assert (idle.status_code, idle.json) == (
        200,
        {"id": None, "replayed": False, "balance": 100, "points": 0},
    )
    assert books.of("X").buckets() == {"2026-04-30": 100}
    assert audited(connection) == [
        (f"correction.{name}", 100) for name in ("shorten", "restore", "extend_all")
    ]


def test_a_merged_id_reads_as_its_survivor_but_keeps_its_past(shop, grant, books):
    shop.post("/members/X/spends", points=60, reference="s1")
    shop.post("/members/X/notes", text="Rang", reference="n1")
    books.on("2025-03-10")
    merged = shop.post("/members/X/merge", into="Y", **WHY).json
    assert (merged["balance"], merged["points"]) == (90, 40)

    member = shop.get("/members/X").json
    assert member == shop.get("/members/Y").json
    assert (member["id"], member["balance"], member["former_ids"]) == ("Y", 90, ["X"])
    for as_of, expected in {
        "": ("Y", 90),
        "2025-03-10": ("Y", 90),
        "2025-03-09": ("X", 40),
    }.items():
        held = shop.get("/members/X/balance", as_of=as_of).json
        assert (held["member"], held["balance"]) == expected
    for own, balance in {"false": 90, "true": 0}.items():
        assert shop.get("/members/X/history", own=own).json["items"][0]["balance"] == balance
    [found] = shop.get("/entries", member="Y", reference="s1").json["items"]
    assert found["member"] == "X"
    assert shop.post("/members/X/notes", text="Rang", reference="n1").status_code == 200
    assert shop.post("/members/X/notes", text="Wrote").json["member"] == "Y"


def test_a_frozen_member_cannot_spend(shop, grant):
    assert shop.post("/members/X/freeze", **WHY).status_code == 201
    assert shop.get("/members/X").json["frozen"] is True
    assert problem(shop.post("/members/X/spends", points=1)) == (409, "member_frozen")
    assert problem(shop.post("/members/Y/merge", into="X", **WHY)) == (409, "member_frozen")
    assert shop.post("/members/X/unfreeze", **WHY).status_code == 201
    assert shop.post("/members/X/spends", points=1).status_code == 201


@pytest.mark.parametrize(("path", "body"), [("merge", {"into": "Y"}), ("freeze", {})])
def test_undoing_a_merge_or_a_freeze_needs_the_scope_members(app, connection, grant, path, body):
    members, corrections = (Shop(app, connection, s) for s in (Scope.MEMBERS, Scope.CORRECTIONS))
    assert members.post(f"/members/X/entries/{grant.id}/undo", **WHY).status_code == 403
    entry = members.post(f"/members/X/{path}", **body, **WHY).json["id"]
    for _ in ("the entry", "its undo"):
        address = f"/members/X/entries/{entry}/undo"
        assert problem(corrections.post(address, **WHY)) == (403, "insufficient_scope")
        entry = members.post(address, **WHY).json["id"]
        assert problem(members.post(address, **WHY)) == (409, "already_undone")


def test_with_four_eyes_a_token_can_only_replay_a_merge(shop, grant, books, connection):
    books.of("Z").grant(5)
    merge = {"into": "Y", "reference": "m1", **WHY}
    entry = shop.post("/members/X/merge", **merge).json["id"]
    connection.execute("UPDATE office.programme SET approval_threshold = 1000000")
    before = books.row_counts()
    assert shop.post("/members/X/merge", **merge).status_code == 200
    assert problem(shop.post("/members/Z/merge", **merge)) == (409, "approval_required")
    assert problem(shop.post(f"/members/Y/entries/{entry}/undo", **WHY))[1] == "approval_required"
    assert books.row_counts() == before
    assert shop.post("/members/Z/freeze", **WHY).status_code == 201
