"""An order's page, the ways to it, and the warnings about an order that may be paid twice."""

import pytest

from tests.helpers.stories import every_correction
from webapp.ledger.member_as_of import MemberAsOf
from webapp.ledger.order_references import NamedOrder, Original
from webapp.ledger.orders import read_order

ORDER = "/members/M1/order?reference=order-999001"


@pytest.fixture
def order(books):
    """It spent 200 and earned 30."""
    books.on("2025-03-01").grant(500, "2025-12-31", reference="welcome")
    spend = books.spend(200, reference="order-999001")
    return spend, books.grant(30, "2025-03-31", reference="order-999001")


def figures(page):
    return [int(figure) for figure in page.stats().values()]


def entries(page):
    return [(what, int(points)) for _, what, _, points in page.rows("Entries of the order")]


def test_a_search_leads_to_both_entries_and_their_forms(order, support):
    assert "order-999001 : spent and earned" in support.get("/members?q=9001").text()
    page = support.get("/").submit("Search", q="9001")
    assert (page.url, figures(page)) == (ORDER, [200, 0, 30, 0])
    assert entries(page) == [("Spend order-999001", 200), ("Grant order-999001", 30)]
    form = page.follow("Cancel this spend")
    form.submit("Confirm", reason="Order returned", points="66").submit("Confirm")
    page.follow("Revoke what it earned").submit("Confirm", reason="Order returned")
    after = support.get(ORDER)
    assert (figures(after), after.texts("#standing .button")) == (
        [200, 66, 30, 30],
        ["Cancel this spend…"],
    )


def test_enter_does_not_choose_between_two_orders_of_one_member(order, books, support):
    books.grant(5, reference="order-889001")
    assert len(support.get("/").submit("Search", q="9001").texts("main .detail a")) == 2


def test_it_follows_undos_moves_and_a_merge(order, books, support):
    spend, _ = order
    books.undo(books.cancel(spend, 50))
    books.cancel(spend, 20)
    books.extend_all("2026-01-31")
    books.of("M2").grant(1, "2027-01-01")
    books.on("2025-04-05").merge(books.of("M2"))
    page = support.get(ORDER)
    form = page.follow("Revoke what it earned")
    form.submit("Confirm", reason="Order returned", points="10").submit("Confirm")
    page = support.get(ORDER)
    assert figures(page) == [200, 20, 30, 10]
    assert "10 revoked, 20 left, valid until 31 Jan 2026" in page.text("#standing")
    assert [(what.split()[0], points) for what, points in entries(page)] == [
        *[("Spend", 200), ("Grant", 30), ("Cancellation", 50), ("Spend", 50)],
        *[("Cancellation", 20), ("Extension", 30), ("Revocation", 10)],
    ]
    assert support.get(ORDER).text() == support.get(ORDER.replace("M1", "M2")).text()


def test_each_entry_links_to_its_order(order, books, support):
    spend, grant = order
    refund = books.cancel(spend, 5, reference="refund-1")
    for entry in (spend, grant, refund, books.undo(refund), books.extend(grant, "2026-01-31")):
        page = support.get(f"/members/M1/entries/{entry.id}")
        assert [a["href"] for a in page.html.select(".facts a[href*='order?']")] == [ORDER]
    assert "Whole order" not in support.get(f"/members/M1/entries/{books.grant(1).id}").text()


def test_a_shortfall_and_expired_points_are_told(order, books, support):
    books.spend(25)
    books.revoke(order[1], 10)
    assert "25 spent, 5 revoked, 0 left. Shortfall of 5" in support.get(ORDER).text("#standing")
    books.grant(9, "2025-03-31", reference="o2")
    books.on("2025-04-01")
    page = support.get("/members/M1/order?reference=o2")
    assert "9 expired, 0 left" in page.text("#standing")
    assert "Revoke what it earned…" not in page.texts("#standing .button")


def test_the_points_of_every_grant_are_accounted_for_after_every_correction(books, connection):
    every_correction(books)
    [(today,)] = connection.execute("SELECT ledger.today()")
    grants = "SELECT user_id, id, amount FROM ledger.deposit WHERE kind IN ('grant', 'grace')"
    left = 0
    for member, grant_id, amount in connection.execute(grants).fetchall():
        named = NamedOrder("o", [Original(member, grant_id, "grant", "o", is_imported=False)])
        for earning in read_order(connection, MemberAsOf(member, today, today), named).earnings:
            assert earning.left + sum(earning.outcomes.values()) == amount
            left += earning.left
    assert left == books.balance() + books.of("left").balance()


def test_a_shops_own_suffix_makes_another_order(order, books, support):
    books.grant(7, reference="order-999001#2")
    books.grant(8, reference="bonus-999001")
    page = support.get(ORDER)
    assert figures(page) == [200, 0, 30, 0]
    assert "The same number is also in bonus-999001" in page.text(".notice")


def test_any_text_can_be_a_reference_and_finance_gets_no_buttons(books, finance):
    reference = "../edit?<img src=x>&%_#注文 777"
    books.grant(5, reference=reference)
    page = finance.get("/members", query_string={"q": reference, "jump": 1})
    assert (page.text("h1"), page.texts("#standing .button")) == (f"Order {reference}", [])
    for query, status in [("", 404), ("reference=nothing", 404), ("reference=a%00", 422)]:
        assert finance.get(f"/members/M1/order?{query}").status == status


def preview(support, form, **values):
    page = support.get(f"/members/M1/{form}")
    sent = page.fields(page.html.select_one("[name=points]").find_parent("form")).to_dict()
    answer = support.post(page.url, sent | {"points": "5"} | values, {"HX-Request": "true"})
    return " ".join(answer.texts(".notice.warning"))


def test_a_spend_warns_of_a_reference_that_differs_only_by_its_prefix(order, books, support):
    for typed in ("999001", "#999001", "ORDER-999001"):
        assert f"Is “{typed}” the order order-999001" in preview(support, "spend", order=typed)
    books.grant(1, reference="order-7")
    for typed in ("order-7", "99001", "9990011", ""):
        assert preview(support, "spend", order=typed) == ""


def test_goodwill_warns_of_earlier_goodwill_for_the_same_order(order, books, support):
    paid = books.grant(200, category="goodwill", note="Missing on order-888777")
    assert "goodwill of 200 points on 1 Mar 2025" in preview(support, "goodwill", note="#888777")
    assert preview(support, "goodwill", note="order-88877") == ""
    books.undo(paid)
    assert preview(support, "goodwill", note="#888777") == ""


def test_correcting_one_half_of_a_return_points_to_the_other(order, books, support):
    spend, grant = order
    form = support.get(f"/members/M1/spends/{spend.id}/cancel")
    for page in (form, form.submit("Confirm", reason="Order returned")):
        assert "the 30 points that it earned may need revoking" in page.text("#other-half")
    assert support.get(f"/members/M1/grants/{grant.id}/revoke").texts("#other-half") == []


def test_goodwill_warns_of_an_order_that_has_already_earned(order, books, support):
    for note in ("No points for order-999001.", "注文９９９００１の分", "#999001, she says"):
        assert "has already earned 30 points" in preview(support, "goodwill", note=note)
    assert preview(support, "goodwill", note="No points for order-999002") == ""
    books.undo(order[1])
    assert preview(support, "goodwill", note="order-999001") == ""
