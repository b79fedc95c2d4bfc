"""A close cannot be undone, so the command does not make one that can only be a mistake."""


def test_a_ledger_with_no_entries_yet_is_not_closed_against_its_own_history(books, pointbook):
    books.on("2025-03-10")
    result = pointbook("close", "2025-02")
    assert (result.exit_code, "nothing to close" in result.stderr) == (1, True)
    assert books.connection.execute("SELECT closed_through FROM ledger.settings").fetchone() == (
        None,
    )


def test_the_warning_names_the_months_whose_grants_have_no_value(books, pointbook, finance):
    books.on("2025-01-10").grant(5)
    books.on("2025-03-10").grant(5)
    books.on("2025-05-10")
    assert "granted up to Jan 2025 have no value" in pointbook("close", "2025-01").stderr
    assert (
        "Points granted in Mar 2025 have no value" in finance.get("/reports/close/2025-04").text()
    )
