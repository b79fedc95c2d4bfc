"""The answer to "Where did my points go?"."""


def test_it_answers_at_once_with_a_loss_of_more_than_ninety_days_ago(books, support):
    books.on("2025-01-10").grant(100, "2025-02-28")
    books.grant(30, "2025-12-31")
    books.on("2025-06-20")
    page = support.get("/members/M1/statement")
    assert page.texts("#explanation > p") == [
        "100 points expired at the end of 28 Feb 2025, UTC, as they had not been used by then.",
        "You have 30 points today. Unless used, 30 will expire at the end of 31 Dec 2025, UTC.",
    ]
    assert ["100 expired at the end of 28 Feb, UTC.", "−100", "30"] in page.rows("Statement")

    quiet = support.get("/members/M1/statement?from=2025-05-01")
    assert "Nothing changed in this period" in quiet.text()
    assert "100 points expired at the end of 28 Feb 2025" in quiet.text("#reply")


def test_it_says_when_a_grant_was_a_mistake_and_adds_up_earlier_losses(books, support):
    books.on("2025-03-01").revoke(books.grant(500), 300)
    books.on("2025-03-20").undo(books.grant(200))
    assert support.get("/members/M1/statement?from=2025-03-01").texts("#explanation > p")[0] == (
        "We took back 200 points on 20 Mar 2025, as they had been given by mistake."
        " In all, since 1 Mar 2025, there were 500 taken back."
    )


def test_as_of_a_past_day_it_knows_nothing_later(books, support):
    books.on("2025-01-10").grant(100, "2025-02-28")
    spend = books.spend(10)
    books.on("2025-03-05").cancel(spend)
    page = support.get("/members/M1/statement?as_of=2025-02-01")
    assert page.texts("#explanation > p") == [
        "You have not lost any points. You last spent points on 10 Jan 2025: 10.",
        "You had 90 points at the end of 1 Feb 2025.",
    ]
