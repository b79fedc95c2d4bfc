"""A ledger with an archive answers as before, takes writes, and keeps its guards."""

import json
import shutil
from datetime import date

import psycopg
import pytest

from tests.helpers.books import Books
from tests.helpers.shop import Shop, problem
from tests.helpers.stories import every_correction
from tests.ledger.refusing import refused
from tests.ops.partitioning.story import figures
from webapp import resources
from webapp.database.connection import connect, fetch_value
from webapp.database.migrations import migrate
from webapp.ops.partitioning.catalogue import archived_through, list_partitions


def states(connection):
    return {one.span.name: one.state.value for one in list_partitions(connection)}


@pytest.mark.parametrize("stage", ["partitioned"])
def test_only_what_is_expired_and_closed_is_archived(stages, pointbook, books, connection):
    books.on("2026-01-01")
    assert states(connection)["2025"] == "expired"
    trial = pointbook("db", "archive", "--dry-run")
    assert "Would archive 3 partitions (earlier, 2023, 2024)" in trial.stderr
    assert archived_through(connection) is None

    books.on("2025-03-10")
    assert "(earlier, 2023)" in pointbook("db", "archive", "--through", "2024-12-30").stderr
    assert "Archived 1 partition (2024)" in pointbook("db", "archive").stderr
    assert (
        "month, on or before 1 Jan 2020."
        in pointbook("db", "archive", "--through=2020-01-01").stderr
    )
    assert "Nothing to archive" in pointbook("db", "archive").stderr
    assert archived_through(connection) == date(2024, 12, 31)
    assert fetch_value(connection, "SELECT count(*) FROM archive.deposit") == 4
    assert fetch_value(connection, "SELECT min(expiration_date) FROM ledger.deposit").year == 2025
    assert figures(connection) == stages.figures
    query = "SELECT array_agg(detail ORDER BY id) FROM office.audit_log WHERE action = %s"
    assert fetch_value(connection, query, ["data.archive"]) == [
        "Grants that expired up to 31 Dec 2023",
        "Grants that expired up to 31 Dec 2024",
    ]


def test_rebuilding_the_caches_and_totals_changes_no_figure(stages, pointbook, connection):
    assert pointbook("db", "rebuild-caches").exit_code == 0
    assert figures(connection) == stages.figures


def test_undos_moves_and_merges_answer_as_on_a_plain_ledger(postgres, stages, books):
    def post(books):
        books = books.of("newcomer")
        return vars(every_correction(books)), books.buckets(), books.violations()

    with postgres.database(stages.plain) as name, connect(postgres.url_of(name)) as plain:
        expected = post(Books(plain))
    assert expected[2] == {}
    assert post(books) == expected


def test_an_archived_grant_is_neither_restored_nor_given_points_by_an_undo(books, entries):
    with refused(books, "archived"):
        books.undo(entries.wholly_old)
    with refused(books.of("lapsed"), "archived", "db unarchive"):
        books.of("lapsed").undo(entries.reversal)
    with refused(books, "archived", "db unarchive"):
        books.of("dormant").restore(entries.dormant, "2025-12-31")


def test_all_five_operations_answer_as_on_a_plain_ledger(postgres, stages, connection, entries):
    def post(books):
        lapsed = books.of("lapsed")
        answers = [
            books.grant(100, "2024-12-31", reference="order-1"),
            books.spend(110, reference="order-4"),
            lapsed.cancel(entries.early, grace_days=90, reference="return-1"),
            grant := books.grant(50, "2026-02-28", reference="order-5"),
            spend := books.spend(230),
            books.revoke(grant, 20),
            books.cancel(spend),
            books.cancel(entries.split, 30),
            books.extend(entries.live, "2031-01-01"),
            books.of("dormant").spend(5),
        ]
        assert [answer.replayed for answer in answers] == [True] * 3 + [False] * 7
        return answers, figures(books.connection)

    with postgres.database(stages.plain) as name, connect(postgres.url_of(name)) as plain:
        expected = post(Books(plain))
    assert post(Books(connection)) == expected
    assert expected[1]["violations"] == {}


def test_no_way_in_can_change_an_archived_grant(app, books, pointbook, entries, tmp_path):
    with refused(books, "archived", "expired on 31 Dec 2024 and is in the archive"):
        books.cancel(entries.split, 31)
    with refused(books, "grant_expired"):
        books.revoke(entries.old)
    with refused(books, "grant_expired"):
        books.extend(entries.old, "2030-01-01")
    with refused(books, "reference_conflict"):
        books.grant(7, reference="order-1")

    shop = Shop(app, books.connection)
    answer = shop.post(f"/members/M1/spends/{entries.wholly_old.id}/cancel", reason="Returned")
    assert problem(answer) == (409, "archived")

    (file := tmp_path / "in.csv").write_text("member,type,points,reverses\nM1,cancel,,order-3\n")
    result = pointbook("import", file)
    assert (result.exit_code, books.balance()) == (1, 195)
    assert "is in the archive" in result.stderr


def test_a_reference_is_unique_across_partitions_and_the_archive(books, pointbook, tmp_path):
    for taken in ("order-1", "order-2"):
        for table in ("deposit", "deposit_2026"):
            with pytest.raises(psycopg.errors.UniqueViolation):
                books.connection.execute(
                    f"INSERT INTO ledger.{table} (user_id, kind, category, amount, remaining,"
                    " created_at, business_date, expiration_date, actor, reference) VALUES"
                    " ('M1', 'grant', 'earned', 1, 1, now(), '2025-03-10', '2026-01-01', 'me', %s)",
                    [taken],
                )
    # Enough rows for a batch, which looks no reference up.
    rows = [f"M1,1,new-{n}" for n in range(10)]
    (file := tmp_path / "in.csv").write_text(
        "\n".join(["member,points,reference", *rows, "M1,100,order-1"])
    )
    outcome = json.loads(pointbook("import", file, "--json").stdout)
    assert (outcome["imported"], outcome["duplicates"], books.balance()) == (10, 1, 205)


def test_the_guards_hold_for_a_statement_that_names_a_partition(books, entries):
    def refuses(statement, saying, code="ledger_immutable"):
        with refused(books, code, saying):
            books.connection.execute(statement)

    for table in ("deposit", "deposit_withdraw"):
        for name, saying in [
            (f"ledger.{table}", "posted facts never change"),
            (f"ledger.{table}_2025", "posted facts never change"),
            (f"archive.{table}", "read-only"),
            (f"archive.{table}_2024", "read-only"),
        ]:
            refuses(f"DELETE FROM {name}", saying)
            refuses(f"TRUNCATE {name} CASCADE", saying)
            refuses(f"UPDATE {name} SET amount = 1", saying)
        refuses(f"INSERT INTO archive.{table}_2024 TABLE archive.{table}_2024", "read-only")
    refuses("UPDATE archive.deposit_2024 SET remaining = remaining", "read-only")
    refuses("UPDATE ledger.deposit_2025 SET remaining = 1", "remainder")
    refuses("DELETE FROM ledger.grant_reference", "can only be added to")
    refuses(
        "INSERT INTO ledger.deposit_withdraw_2025"
        " (user_id, withdraw_id, deposit_id, expiration_date, business_date, amount) VALUES"
        f" ('M1', {entries.wholly_old.id}, {entries.live.id}, '2025-07-31', '2025-03-10', 71)",
        "over-draw",
        "grant_overdrawn",
    )


def test_a_migration_that_changes_a_guard_reaches_the_partitions(connection, tmp_path):
    folder = shutil.copytree(resources.SQL, tmp_path / "sql")
    with (folder / "functions" / "writes" / "guards.sql").open("a") as guards:
        guards.write(
            "CREATE TRIGGER newer BEFORE INSERT ON ledger.deposit"
            " FOR EACH STATEMENT EXECUTE FUNCTION ledger.refuse_change();"
        )
    assert migrate(connection, folder) == ["functions"]
    with refused(Books(connection), "ledger_immutable", "INSERT is refused on ledger.deposit_2026"):
        connection.execute("INSERT INTO ledger.deposit_2026 SELECT * FROM ledger.deposit LIMIT 0")
    assert fetch_value(connection, "SELECT count(*) FROM ledger.all_deposit") == 11


def test_periods_can_be_added_and_the_archive_brought_back(stages, pointbook, books, entries):
    connection = books.connection
    assert "1 year between" in pointbook("db", "partition", "--through", "2028-01-01").stderr
    assert "1 partition (2024)" in pointbook("db", "unarchive", "--from", "2024-12-31").stderr
    assert archived_through(connection) == date(2023, 12, 31)
    assert figures(connection) == stages.figures
    assert books.cancel(entries.split).lapsed == 80
    with refused(books, "ledger_immutable", "posted facts never change"):
        connection.execute("DELETE FROM ledger.deposit_withdraw_2024")

    assert "(earlier, 2023)" in pointbook("db", "unarchive").stderr
    assert "nothing to bring back" in pointbook("db", "unarchive").stderr
    assert archived_through(connection) is None
    assert "Archived 3 partitions" in pointbook("db", "archive").stderr
    assert books.violations() == {}


def test_what_stops_a_later_change_is_named(pointbook, connection):
    before = states(connection)

    def refusal(*arguments):
        result = pointbook("db", *arguments)
        assert (result.exit_code, states(connection)) == (1, before)
        assert result.stderr.endswith("Nothing was changed.\n")
        return result.stderr

    assert "before 1 Jan 2023 are in the archive" in refusal("partition", "--from=2022-12-31")
    connection.execute("CREATE VIEW public.far AS TABLE ledger.deposit_later")
    more = ("partition", "--through=2028-01-01")
    assert "view public.far depends on table ledger.deposit_later." in refusal(*more)
    connection.execute("""
        CREATE TABLE public.note AS SELECT user_id, expiration_date, id FROM ledger.deposit;
        ALTER TABLE public.note ADD CONSTRAINT of_grant
            FOREIGN KEY (user_id, expiration_date, id) REFERENCES ledger.deposit;
        ALTER TABLE ledger.deposit ADD CONSTRAINT modest CHECK (amount < 1000)
    """)
    assert "violates foreign key constraint" in refusal(*more)
    assert '"modest"' in refusal("unarchive")


def test_a_wrong_remainder_in_the_archive_is_mended_by_bringing_it_back(pointbook, books, entries):
    books.tamper(f"UPDATE archive.deposit SET remaining = 1 WHERE id = {entries.old.id}")
    assert len(books.violations()) == 1
    for command in ("unarchive", "rebuild-caches", "archive"):
        assert pointbook("db", command).exit_code == 0
    assert books.violations() == {}
