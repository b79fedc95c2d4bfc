import json
from datetime import UTC, datetime

from tests.helpers import mistakes
from tests.helpers.shop import problem
from webapp.ledger.references import generate_reference

HISTORY = "/members/M1/history"


def pages(shop, path, **query):
    while True:
        answer = shop.get(path, **query).json
        yield answer["items"]
        if not answer["next_cursor"]:
            return
        query["cursor"] = answer["next_cursor"]


def lines(items):
    return [(item["kind"], item["date"], item["points"], item["balance"]) for item in items]


def tell_story(books):
    books.grant(100, "2025-03-31", reference="order-1")
    lasting = books.grant(50, "2025-12-31")
    spend = books.on("2025-03-10").spend(60, reference="order-2")
    books.on("2025-04-05").cancel(spend, 40, grace_days=30, reference="order-2")
    books.extend(lasting, "2026-01-31", reference=generate_reference())


def test_a_balance_is_the_same_as_the_commands(shop, books, pointbook):
    tell_story(books)
    for day, points in [("2025-03-30", 90), ("2025-03-31", 50), ("2025-04-05", 90)]:
        answer = shop.get("/members/M1/balance", as_of=day).json
        assert answer == json.loads(pointbook("balance", "M1", "--as-of", day, "--json").stdout)
        assert answer["balance"] == points
    assert shop.get("/members/M1/balance").json == answer
    assert shop.get("/members/M1/balance?as_of=").json == answer


def test_a_member_has_details_and_a_stranger_has_nothing(shop, books):
    tell_story(books)
    books.name("Test Member", "member@example.com")
    assert shop.get("/members/M1").json == {
        "phone": None,
        "reading": None,
        "frozen": False,
        "former_ids": [],
        "id": "M1",
        "name": "Test Member",
        "email": "member@example.com",
        "balance": 90,
        "next_expiry": {"expires_on": "2025-05-05", "points": 40},
    }
    for path in ("/members/M2", "/members/M2/balance", "/members/M2/history"):
        assert problem(shop.get(path)) == (404, "unknown_member")


def test_the_history_has_every_change_with_its_entry(shop, books):
    tell_story(books)
    [items] = pages(shop, HISTORY)
    assert lines(items) == [
        ("extension", "2025-04-05", 0, 90),
        ("grace", "2025-04-05", 40, 90),
        ("lapse", "2025-04-05", -40, 50),
        ("cancellation", "2025-04-05", 40, 90),
        ("expiry", "2025-03-31", -40, 50),
        ("spend", "2025-03-10", -60, 90),
        ("grant", "2025-03-01", 50, 150),
        ("grant", "2025-03-01", 100, 100),
    ]
    extension, grace, lapse, cancellation, expiry, spend, lasting, _ = (i["entry"] for i in items)
    assert (extension["grant_id"], extension["reference"]) == (lasting["id"], None)
    assert (cancellation["spend_id"], cancellation["new_grant_id"]) == (spend["id"], grace["id"])
    assert (lapse, expiry, spend["cancelled"]) == (cancellation, None, 40)
    assert spend["posted_at"] == "2025-03-10T12:00:00+00:00"


def test_paging_neither_repeats_nor_skips_while_entries_arrive(shop, books):
    tell_story(books)
    for limit in (1, 2, 3):
        [expected], seen = pages(shop, HISTORY, limit=200), []
        for items in pages(shop, HISTORY, limit=limit):
            assert 0 < len(items) <= limit
            seen += items
            books.grant(1)
        assert seen == expected


def test_paging_survives_an_import_that_changes_the_past(shop, books):
    def imported_on(month, day):
        return {"actor": "import:1", "at": datetime(2025, month, day, tzinfo=UTC)}

    books.grant(10, "2025-03-31")
    books.on("2025-04-05").grant(20)
    walk = pages(shop, HISTORY, limit=1)
    assert lines(next(walk)) == [("grant", "2025-04-05", 20, 20)]
    books.grant(5, "2025-03-31", **imported_on(2, 1))
    assert lines(next(walk)) == [("expiry", "2025-03-31", -15, 0)]
    # The line that the cursor marks is now gone.
    books.spend(15, **imported_on(3, 31))
    assert [page[0]["points"] for page in walk] == [-15, 10, 5]


def test_a_reference_finds_each_kind_of_entry_for_one_member_or_all(shop, books):
    tell_story(books)
    books.of("M2").grant(5, reference="order-2")
    books.of("M2").grant(5, reference="ORDER-2")
    books.of("M2").grant(5, reference="welcome")
    books.of("M2").grant(5, reference="pointbook:1")

    def found(**query):
        every_page = pages(shop, "/entries", limit=1, **query)
        return [(entry["member"], entry["kind"]) for page in every_page for entry in page]

    of_first = [("M1", "spend"), ("M1", "cancellation")]
    assert found(reference="order-2") == [*of_first, ("M2", "grant")]
    assert found(reference="order-2", member="M1") == of_first
    assert found(reference="welcome") == [("M2", "grant")]
    assert found(reference="order") == found(reference="pointbook:1") == []
    assert found(reference="pointbook:1", member="M2") == [("M2", "grant")]
    other_call = shop.get(HISTORY, limit=1).json["next_cursor"]
    assert problem(shop.get("/entries", reference="a", cursor=other_call))[1] == "invalid_request"


def test_the_reports_give_the_ledgers_figures(shop, books):
    tell_story(books)
    period = {"from": "2025-03-05", "to": "2025-04-05"}
    assert shop.get("/reports/balance-sheet", as_of="2025-03-31").json == {
        "as_of": "2025-03-31",
        "balance": 50,
        "buckets": [{"expires_on": "2025-12-31", "points": 50}],
    }
    movements = {"granted": 40, "spent": 60, "returned": 40, "revoked": 0, "expired": 80}
    expected = period | movements | {"opening": 150, "closing": 90, "difference": 0, "money": None}
    assert shop.get("/reports/profit-and-loss", **period).json == expected
    breakage = shop.get("/reports/breakage", **period).json
    assert (breakage["matured"], breakage["expired"], breakage["rate"]) == (100, 80, 0.4)
    assert [(m["to"], m["unspent"], m["lapsed"]) for m in breakage["months"]] == [
        ("2025-03-31", 40, 0),
        ("2025-04-05", 0, 40),
    ]
    backwards = {"from": "2025-02-01", "to": "2025-01-01"}
    assert problem(shop.get("/reports/breakage", **backwards)) == (422, "invalid_period")


def test_the_profit_and_loss_in_money_is_the_same_as_the_commands(shop, books, pointbook):
    tell_story(books)
    pointbook("valuation", "set", "--from", "2025-01-01", "--point-value", "0.01")
    answer = shop.get("/reports/profit-and-loss?from=2025-03-01&to=2025-03-31").json
    printed = pointbook("report", "--from", "2025-03-01", "--to", "2025-03-31", "--json").stdout
    assert answer == json.loads(printed)
    assert (answer["money"]["revenue"], answer["money"]["closing"]) == ("1.00", "0.50")


def test_integrity_is_ok_only_after_a_run_that_passed(shop, books, pointbook):
    def verdict():
        answer = shop.get("/integrity").json
        failed = [check["name"] for check in answer["checks"] if not check["ok"]]
        return answer["ok"], answer["status"], failed

    books.grant(10)
    assert verdict() == (False, "never_run", [])
    pointbook("check", "--full")
    assert verdict() == (True, "passed", [])
    books.tamper("UPDATE ledger.member SET balance = 11")
    pointbook("check", "--full")
    assert verdict() == (False, "failed", ["caches_match_ledger"])


def test_the_history_links_undos_and_pages_through_every_kind_of_line(shop, books):
    story = mistakes.tell_story(books)
    [items] = pages(shop, HISTORY, limit=200)
    assert [item for page in pages(shop, HISTORY, limit=1) for item in page] == items

    found = {
        int(one["entry"]["id"]): one for one in items if one["kind"] not in ("expiry", "lapse")
    }
    restoration, move_back = found[story.restoration.id], found[story.move_back.id]
    assert (restoration["points"], move_back["points"], move_back["entry"]["points"]) == (
        70,
        -70,
        70,
    )
    assert restoration["entry"]["undone_by"] == move_back["entry"]["id"]
    assert move_back["entry"]["undoes_id"] == restoration["entry"]["id"]
    assert found[story.merge.id]["entry"]["other_member"] == "M2"
    assert found[story.extra.id]["entry"]["undone_by"] == str(story.undo_of_extra.id)
    assert [found[one.id]["entry"]["cancelled"] for one in (story.spend, story.order)] == [0, 10]


def test_a_reference_is_found_under_either_id_of_a_merged_member(shop, books):
    survivor = books.of("M2")
    for member in (books, survivor, books.of("M3")):
        member.grant(5, reference="welcome")
    books.merge(survivor)
    for member in ("M1", "M2"):
        found = pages(shop, "/entries", reference="welcome", member=member, limit=1)
        assert [item["member"] for page in found for item in page] == ["M1", "M2"]
