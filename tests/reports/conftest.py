import pytest


@pytest.fixture
def half_year(books):
    """Two members from January to 30 June 2025, which is today, with every kind of entry."""
    first, second = books.on("2025-01-10"), books.of("M2")
    first.grant(100, "2025-03-31")
    extended = first.grant(200, "2025-04-15")
    revoked = second.grant(50, "2025-03-15")
    second.grant(70, "2025-06-30")
    second.grant(1000, "9999-12-31")
    spend = first.on("2025-02-10").spend(60)
    second.revoke(revoked, 20)
    first.on("2025-04-05").cancel(spend, 25)
    first.extend(extended, "2025-08-31")
    return books.on("2025-06-30")
