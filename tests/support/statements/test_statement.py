from datetime import date

import pytest

from webapp.ledger import history
from webapp.ledger.members import get_member
from webapp.ledger.settings import configure
from webapp.reports.periods import Period
from webapp.support.statements.statement import all_lines, readable_lines, statement_for


def statement(books, first, last):
    period = Period(date.fromisoformat(first), date.fromisoformat(last))
    return statement_for(books.connection, get_member(books.connection, "M1"), period)


def sentences(books, first, last):
    return [line.sentence for line in all_lines(books.connection, statement(books, first, last))]


def test_the_reply_leads_with_the_last_loss_and_reads_like_a_letter(books):
    configure(books.connection, time_zone="Asia/Tokyo")
    books.on("2025-01-10").grant(100, "2025-03-15")
    books.on("2025-02-10").grant(90, "2025-03-31")
    books.on("2025-03-01").spend(150, reference="1042", note="Internal", reason="Secret")
    books.on("2025-04-10")
    march = statement(books, "2025-03-01", "2025-03-31")
    assert march.as_reply(readable_lines(books.connection, march)) == (
        "Hello,\n\n"
        "40 points expired at the end of 31 Mar 2025, Tokyo time, as they had not been used by"
        " then. You last spent points on 1 Mar 2025: 150 on order 1042.\n\n"
        "You had 0 points at the end of 31 Mar 2025.\n\n"
        "Here is what happened from 1 Mar 2025 to 31 Mar 2025. You started with 190 points.\n"
        "- 150 spent on order 1042 on 1 Mar: 100 from the grant of 10 Jan, 50 from 10 Feb.\n"
        "- 40 expired at the end of 31 Mar, Tokyo time.\n\n"
        "Kind regards,\nLoyalty programme"
    )
    assert march.closing_sentence == (
        "That leaves 0 points at the end of 31 Mar 2025: 190 − 150 spent − 40 expired = 0."
    )


def test_the_lead_follows_each_kind_of_loss_and_what_made_up_for_it(books):
    def lead():
        return statement(books, "2025-01-01", "2026-01-01").answer.in_words("UTC")

    grant = books.on("2025-01-10").grant(100, "2025-03-31")
    assert lead() == "You have not lost any points."
    spends = books.spend(10), books.spend(1)
    books.on("2025-02-01").undo(books.revoke(grant, 20))
    assert lead() == (
        "We took back 20 points on 1 Feb 2025. Since then we have given 20 points back, most"
        " recently on 1 Feb 2025. You last spent points on 10 Jan 2025: 1."
    )
    books.on("2025-04-05").cancel(spends[0], grace_days=300)
    assert lead().startswith("89 points expired at the end of 31 Mar 2025, UTC, as they had")
    books.cancel(spends[1])
    assert (
        lead() == "1 point from a refund on 5 Apr 2025 had passed its expiry date, so it expired."
    )
    books.on("2025-04-06").undo(books.restore(grant, "2025-12-31"))
    assert lead() == "90 points expired on 6 Apr 2025, when their expiry date was changed back."
    books.of("M2").grant(1)
    books.merge(books.of("M2"))
    assert lead() == "10 points moved to another account on 6 Apr 2025."


def test_a_customer_sees_their_own_order_number_and_one_days_grants_together(books):
    books.on("2025-01-10").grant(10), books.grant(10)
    books.spend(15, reference="5001~2")
    assert sentences(books, "2025-01-10", "2025-01-10")[-1] == (
        "15 spent on order 5001 on 10 Jan: all from the grants of 10 Jan."
    )


@pytest.fixture
def eventful(books):
    first = books.on("2024-12-10").grant(100, "2025-03-31", reference="order-1")
    second = books.on("2025-02-10").grant(100, "2025-07-31", category="promotional")
    spend = books.on("2025-03-01").spend(150)
    books.on("2025-03-02").revoke(first, 30)
    books.on("2025-03-03").extend(second, "9999-12-31")
    books.on("2025-04-05").cancel(spend, grace_days=30)
    return books.on("2025-06-01")


def test_every_kind_of_change_has_its_sentence(eventful):
    assert sentences(eventful, "2025-01-01", "2025-06-01") == [
        "100 given as a promotion on 10 Feb, valid until the end of 31 Jul.",
        "150 spent on 1 Mar: 100 from the grant of 10 Dec 2024, 50 from 10 Feb.",
        "0 taken back on 2 Mar from the grant of 10 Dec 2024; another 30 had already been spent.",
        "No change to the balance on 3 Mar: 50 from the grant of 10 Feb extended,"
        " now with no expiry date.",
        "150 returned on 5 Apr for the spend of 1 Mar: 100 to the grant of 10 Dec 2024,"
        " 50 to 10 Feb.",
        "30 of those taken back on 5 Apr, as the grant of 10 Dec 2024 had been withdrawn.",
        "70 of those expired at once on 5 Apr, as their date had passed.",
        "70 given on 5 Apr in place of those, valid until the end of 5 May.",
        "70 expired at the end of 5 May, UTC.",
    ]


def test_any_two_dates_lead_from_the_opening_balance_to_the_closing_one(eventful, monkeypatch):
    monkeypatch.setattr(history, "_BATCH", 2)
    days = ["2024-12-10", "2025-03-01", "2025-03-31", "2025-04-05", "2025-05-05", "2025-06-01"]
    for position, first in enumerate(days):
        for last in days[position:]:
            found = statement(eventful, first, last)
            changes = sum(line.points for line in all_lines(eventful.connection, found))
            assert changes == sum(found.totals.values())
            assert found.opening + changes == found.closing.points == eventful.balance(last)


def test_a_spend_from_many_grants_names_a_few_and_sums_the_rest(books):
    for day in range(1, 10):
        books.on(f"2025-01-0{day}").grant(10)
    books.on("2025-02-01").spend(85)
    assert sentences(books, "2025-02-01", "2025-02-01")[0].endswith(
        "10 from 6 Jan, 25 from other grants."
    )


def test_a_period_past_today_is_cut_and_ends_with_the_next_expiry(eventful):
    assert statement(eventful, "2025-06-01", "2026-01-01").closing_sentence == (
        "That leaves 100 points today, 1 Jun 2025."
        " The next to expire: 50 points, at the end of 31 Jul 2025, UTC."
    )
