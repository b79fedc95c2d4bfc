import pytest

from tests.helpers.bulk import Jobs


@pytest.fixture
def jobs(database_url, books):
    books.on("2025-06-01")
    return Jobs(database_url, books.connection)


@pytest.fixture
def members(jobs, books):
    """A, B and C, with 100 points each until the end of the year."""
    found = [books.of(member) for member in "ABC"]
    for member in found:
        member.grant(100, "2025-12-31")
    return found
