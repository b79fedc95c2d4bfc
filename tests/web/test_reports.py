import io

import pytest
from openpyxl import load_workbook

from tests.helpers.finance import value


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
    assert finance.download(page.link("Download CSV by expiry date")) == [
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
        "Breakage rate": "40.0%",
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
    value(books, "1900-01-01", "1")
    periods = ("profit-and-loss?", "breakage?", "journal?", "entries?figure=expired&")
    for query in (
        f"balance-sheet?as_of={day}",
        f"entries?figure=held&as_of={day}",
        *(f"{page}to={day}" for page in periods),
    ):
        assert finance.get(f"/reports/{query}").status == 200


def test_too_many_parts_are_refused(finance):
    assert (
        "more than 10,000 days"
        in finance.get("/reports/profit-and-loss?from=1900-01-01&by=day").text()
    )


def test_the_previous_period_stands_beside_this_one_in_points_and_money(books, finance):
    address = "/reports/profit-and-loss?from=2025-04-01&to=2025-04-30"
    assert finance.get(address).link("Say what a point is worth") == "/reports/valuations"
    value(books, "2025-01-01", "0.1")
    page = finance.get(address)
    assert page.rows("Reconciliation")[5][3:] == ["60", "40"]
    assert [row[3:] for row in page.rows("The liability")[3:]] == [
        *(["−6.00", "6.00"], ["6.00", "4.00"], ["5.00", "5.00"])
    ]
    assert page.follow("4.00").text("h2") == "40 points"
    header, *_, total = finance.download(page.link("Download CSV"))
    assert dict(zip(header, total, strict=True))["redemption_USD"] == "-6.00"


def test_a_figure_opens_to_its_entries_and_on_to_the_member(finance, connection):
    [(first_id,)] = connection.execute("SELECT min(id) FROM ledger.deposit")
    report = finance.get("/reports/profit-and-loss?from=2025-03-01&to=2025-05-31")
    page = report.follow("100")
    assert (page.text("h1"), page.text("h2")) == ("Points that expired", "100 points")
    assert [(row[0], row[4]) for row in page.rows("Entries")] == [
        *(("31 Mar 2025", "40"), ("5 Apr 2025", "60"))
    ]
    assert finance.download(page.link("Download CSV"))[1] == [
        *("2025-03-31", "M1", str(first_id), "grant", "", "40", "")
    ]
    assert page.follow("M1").url == "/members/M1"


def test_a_long_list_of_entries_comes_a_page_at_a_time(books, finance):
    for _ in range(51):
        books.grant(1)
    page = finance.get("/reports/entries?figure=granted")
    assert [len(one.rows("Entries")) for one in (page, page.follow("Next"))] == [50, 1]


@pytest.mark.parametrize("query", ["figure=x", "category=x", "after=x_1", "figure=held&as_of=x"])
def test_a_figure_that_does_not_exist_is_refused(finance, query):
    assert finance.get(f"/reports/entries?{query}").status == 422


def test_unused_paid_points_are_shown_for_any_date(books, finance):
    value(books, "2025-01-01", "0.1")
    books.grant(500, "2026-06-30", category="paid")
    books.on("2025-12-15").spend(250)
    for day, points, worth in (("2025-12-14", "500", "50.00"), ("2025-12-15", "300", "30.00")):
        page = finance.get(f"/reports/balance-sheet?as_of={day}")
        assert ["Paid", points, worth] in page.rows("Points by category")
        assert [row[4] for row in page.follow(points).rows("Entries")] == [points]


def test_quarters_follow_the_fiscal_year(finance):
    finance.get("/reports/accounting").submit("Save", year_starts="4")
    page = finance.get("/reports/profit-and-loss?from=2025-01-01&by=quarter")
    assert [row[0] for row in page.rows("Movements by quarter")[:2]] == [
        "Q4 FY2024/25",
        "Q1 FY2025/26",
    ]
    assert "from=2025-04-01" in page.link("This year")


@pytest.mark.parametrize(
    "report",
    [
        "balance-sheet",
        "profit-and-loss",
        "breakage",
        "entries?from=2025-01-01",
        "journal?from=2025-01-01",
    ],
)
def test_each_workbook_has_the_rows_of_its_csv_file(books, finance, report):
    value(books, "2025-01-01", "0.1")
    links = [a["href"] for a in finance.get(f"/reports/{report}").html.select("a[href*='.xlsx']")]
    assert links
    for link in links:
        header, *rows = load_workbook(io.BytesIO(finance.client.get(link).data)).active.values
        as_csv = finance.download(link.replace(".xlsx", ".csv"))
        assert (list(header), len(rows)) == (as_csv[0], len(as_csv) - 1)
        assert rows
