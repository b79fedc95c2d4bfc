import pytest


@pytest.fixture(autouse=True)
def late_refund(books):
    """100 until 31 Mar, of which 60 are spent in March and returned on 5 Apr; 50 until 31 Dec."""
    books.on("2025-01-10").grant(100, "2025-03-31")
    books.grant(50, "2025-12-31")
    spend = books.on("2025-03-01").spend(60)
    books.on("2025-04-05").cancel(spend)
    books.on("2025-12-10")


def test_the_balance_sheet_has_a_figure_a_chart_a_table_and_a_download(finance):
    page = finance.get("/reports/balance-sheet?as_of=2025-03-30")
    assert page.stats()["Points outstanding"] == "90"
    assert "Mar 2025: 40 expire within 30 days" in page.texts("svg title")
    assert page.rows("Points by expiry date")[-1] == ["Total", "90"]
    assert finance.download(page.link("Download CSV")) == [
        ["as_of", "expires_on", "points"],
        ["2025-03-30", "2025-03-31", "40"],
        ["2025-03-30", "2025-12-31", "50"],
    ]


def test_the_pnl_reconciles_line_by_line(finance):
    page = finance.get("/reports/profit-and-loss?from=2025-03-01&to=2025-05-31")
    assert [(row[1], row[3]) for row in page.rows("Reconciliation")] == [
        ("Opening balance", "150"),
        ("Granted", "0"),
        ("Spent", "60"),
        ("Returned", "60"),
        ("Revoked", "0"),
        ("Expired", "100"),
        ("Closing balance by the P&L", "50"),
        ("Closing balance by the balance sheet", "50"),
        ("Difference", "0"),
    ]
    assert "Apr 2025: 60 returned, 60 expired" in page.texts("svg title")
    rows = finance.download(page.link("Download CSV"))
    assert rows[1] == [
        "month",
        "2025-03-01",
        "2025-03-31",
        "150",
        "0",
        "60",
        "0",
        "0",
        "40",
        "50",
        "",
    ]
    assert rows[-1] == [
        "total",
        "2025-03-01",
        "2025-05-31",
        "150",
        "0",
        "60",
        "60",
        "0",
        "100",
        "50",
        "0",
    ]


def test_books_that_do_not_reconcile_say_so(books, finance):
    books.tamper("UPDATE ledger.withdraw SET amount = 61 WHERE kind = 'spend'")
    page = finance.get("/reports/profit-and-loss")
    assert "The books do not reconcile" in page.text(".notice")
    assert page.rows("Reconciliation")[-1][3] == "−1"


def test_breakage_is_shown_by_month_and_date_with_its_rate_and_what_is_next(finance):
    page = finance.get("/reports/breakage")
    assert page.stats() == {
        "Breakage": "100",
        "Breakage rate": "100.0%",
        "Expire within 30 days": "50",
    }
    assert page.rows("Breakage by month")[:2] == [
        ["Apr 2025", "0", "0", "0", "60", "60", "–"],
        ["Mar 2025", "100", "60", "40", "0", "40", "40.0%"],
    ]
    assert [row[0] for row in page.rows("Breakage by date")[:2]] == ["5 Apr 2025", "31 Mar 2025"]
    assert finance.download(page.link("Download CSV by month"))[1] == [
        *("2025-03-01", "2025-03-31", "100", "60", "40", "0", "40", "0.4")
    ]


@pytest.mark.parametrize(
    "report", ["profit-and-loss", "breakage", "profit-and-loss.csv", "breakage.csv"]
)
@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("from=2025-05-01&to=2025-04-01", "Swap the dates"),
        ("from=2025-13-01", "not a date in the calendar"),
    ],
)
def test_a_bad_period_names_its_cause(finance, report, query, message):
    page = finance.get(f"/reports/{report}?{query}")
    assert page.status == 422
    assert message in page.text()


@pytest.mark.parametrize("day", ["1900-01-01", "9999-12-30", "9999-12-31"])
def test_the_ends_of_the_calendar_open(books, finance, day):
    books.grant(5, "9999-12-31")
    for query in (f"balance-sheet?as_of={day}", f"profit-and-loss?to={day}", f"breakage?to={day}"):
        assert finance.get(f"/reports/{query}").status == 200


def test_too_many_parts_are_refused(finance):
    assert (
        "more than 10,000 days"
        in finance.get("/reports/profit-and-loss?from=1900-01-01&by=day").text()
    )
