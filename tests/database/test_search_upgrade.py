"""The search indexes are rebuilt on a ledger that was archived or distributed before."""

import pytest

from webapp.database.connection import fetch_value
from webapp.database.migrations import migrate
from webapp.ledger.search import search_members
from webapp.ops.partitioning.archiving import archive, unarchive
from webapp.ops.partitioning.layout import partition

BEFORE = (
    "DROP INDEX ledger.member_search",
    "DROP FUNCTION ledger.member_words, ledger.reference_ending CASCADE",
    "ALTER TABLE ledger.member DROP reading",
    "CREATE FUNCTION ledger.member_words(text, text, text) RETURNS tsvector RETURN ''::tsvector",
    "CREATE INDEX member_search ON ledger.member (name)",
    "DELETE FROM office.migration WHERE name = '0022_search'",
)


@pytest.fixture
def upgrade(books, connection):
    books.on("2023-01-10").grant(5, "2023-06-30", reference="order-268665")
    books.on("2025-01-10").name("Søren")

    def upgrade():
        for statement in BEFORE:
            connection.execute(statement)
        assert migrate(connection) == ["0022_search", "functions"]
        for text in ("8665", "soren"):
            assert [match.id for match in search_members(connection, text, 5)] == ["M1"]

    return upgrade


@pytest.mark.cluster
def test_a_cluster_is_upgraded(upgrade):
    upgrade()


@pytest.mark.single_server("A cluster cannot be partitioned.")
def test_every_partition_gets_one_index_of_endings(upgrade, connection, pointbook):
    partition(connection, actor="test")
    assert pointbook("close", "2024-12").exit_code == 0
    assert archive(connection, actor="test")
    upgrade()
    counts = """
        SELECT array_agg(DISTINCT (
            SELECT count(*) FROM pg_index
            WHERE indrelid = inhrelid AND pg_get_indexdef(indexrelid) ~ 'reference_ending'
        )) FROM pg_inherits
        WHERE inhparent IN ('ledger.deposit'::regclass, 'archive.deposit'::regclass)
    """
    assert fetch_value(connection, counts) == [1]
    unarchive(connection, actor="test")
    assert fetch_value(connection, counts) == [1]
