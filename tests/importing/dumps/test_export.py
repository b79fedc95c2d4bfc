"""Exporting a ledger, and adopting the export into another."""

import csv
import json

import pytest

from tests.helpers.finance import value
from tests.helpers.stories import every_correction
from tests.ledger.refusing import refused
from webapp.database.connection import connect, fetch_value
from webapp.importing.dumps import export
from webapp.importing.dumps.tables import TABLES, TransferError
from webapp.ledger import notes, operations, settings
from webapp.ledger.details import edit_details

CACHES = {"remaining", "balance", "next_expiry", "recounted_on", "last_entry_at"}
CACHES |= {"last_withdraw_at", "is_frozen", "merged_into", "relatives"}
AWKWARD_TEXTS = ["", "=1+1", "'=1+1", "'", "-5", "\tx", 'a,"b"\r\nc\rd', "\n\\.\n", "\\N", " 髙橋 "]


@pytest.fixture
def history(books):
    """The everyday kinds of entry, in a Tokyo ledger. It is now 1 June 2025."""
    settings.configure(books.connection, time_zone="Asia/Tokyo", currency="JPY")
    books.connection.execute("UPDATE ledger.settings SET default_expiry_months = NULL")
    march = books.on("2025-01-10T00:30").grant(100, "2025-03-31", reference="g1", category="paid")
    books.grant(50, "2025-03-31", reference="g2")
    july = books.grant(100, "2025-07-31")
    spend = books.on("2025-03-01").spend(180, reference="s1")
    books.revoke(march, 40)
    books.extend(july, "2025-12-31")
    books.on("2025-04-05").cancel(spend, grace_days=90)
    value(books, "2025-01-01", "0.8676")
    value(books, "2025-03-15", rate="0.95")
    books.connection.execute("UPDATE office.accounting SET year_starts = 4, deferral_code = '-01'")
    edit_details(
        books.connection, "M1", "=Aiko", "", "test", phone="+81 90-1234-5678", reading="あいこ"
    )
    removed = notes.add_note(books.connection, "M1", "Rang", actor="test", reference="n1")
    notes.remove_note(books.connection, "M1", removed.id, actor="test")
    notes.add_note(books.connection, "M1", '=Rang, "twice"\nToday', actor="test", reference="n2")
    for text in AWKWARD_TEXTS:
        books.of("+00123").grant(1, note=text)
    return books.on("2025-06-01")


@pytest.fixture
def folder(history, pointbook, tmp_path):
    assert pointbook("export", tmp_path / "out").exit_code == 0
    return tmp_path / "out"


def facts(books):
    query = "SELECT to_jsonb(t) - %s::text[] FROM {} t ORDER BY 1"
    return {
        name: books.connection.execute(query.format(name), [list(CACHES)]).fetchall()
        for name in ("ledger.settings", *(table.full_name for table in TABLES))
    }


def test_an_export_has_every_column_that_is_not_a_cache(connection):
    for table in TABLES:
        columns = connection.execute(f"SELECT * FROM {table.full_name}").description
        assert {column.name for column in columns} - CACHES - {"only_row"} == {*table.column_names}


def test_undos_merges_and_freezes_move_with_the_ledger(books, new_ledger, pointbook, tmp_path):
    told = every_correction(books)
    books.freeze()
    copy, run = new_ledger
    copy.on("2025-04-10")
    assert pointbook("export", tmp_path / "out").exit_code == 0
    adopted = run("adopt", tmp_path / "out")
    assert (adopted.exit_code, "check" in adopted.stdout) == (0, False), adopted.output
    assert (facts(copy), copy.violations()) == (facts(books), {})
    assert copy.of("old").balance() == books.balance()
    with refused(copy, "member_frozen"):
        copy.of("old").spend(1)
    assert copy.undo(told.old_revocation).balance == books.undo(told.old_revocation).balance


def test_export_then_adopt_loses_nothing(history, folder, new_ledger, pointbook):
    copy, run = new_ledger
    copy.on("2025-06-01T03:00+00:00")
    assert run("adopt", folder).exit_code == 0
    assert facts(copy) == facts(history)
    for command in (
        ("report", "--from", "2025-01-01", "--to", "2025-06-01", "--json"),
        ("report", "--from", "2025-03-01", "--to", "2025-03-31", "--json"),
        ("balance", "M1", "--json"),
    ):
        assert json.loads(run(*command).stdout) == json.loads(pointbook(*command).stdout)
    assert copy.connection.execute("TABLE ledger.totals_watermark").fetchone()
    assert run("check").exit_code == 0
    assert copy.spend(180, reference="s1").replayed
    ids = history.connection.execute(
        "SELECT id FROM ledger.deposit UNION SELECT id FROM ledger.withdraw"
    )
    assert copy.spend(1).id == max(ids)[0] + 1
    value(copy, "2025-06-01", "1")
    assert notes.add_note(copy.connection, "M1", "Moved", actor="test").id == 3


def test_an_export_is_not_mixed_with_another_ledgers_valuations(folder, new_ledger):
    copy, run = new_ledger
    value(copy, "2025-01-01", "2")
    assert "This ledger has valuations" in run("adopt", folder).stderr


def test_an_empty_ledger_moves_too(pointbook, new_ledger, tmp_path):
    copy, run = new_ledger
    pointbook("export", tmp_path)
    assert "Adopted 0 members" in run("adopt", tmp_path).stderr
    assert copy.grant(5).balance == 5


def test_no_text_in_an_export_starts_a_formula(folder):
    with (folder / "deposit.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["user_id"] == "'+00123"]
    assert [row["note"] for row in rows[:6]] == ["", "'=1+1", "''=1+1", "'", "'-5", "'\tx"]
    assert "M1,'=Aiko," in (folder / "member.csv").read_text("utf-8")


def test_actors_of_the_old_ledger_name_nobody_in_the_new(books, pointbook, new_ledger, tmp_path):
    for actor in ("staff:1", "token:2", "import:3", "former:staff:1", "bulk:7/staff:3", "cli:ann"):
        books.grant(1, actor=actor)
    books.cancel(books.spend(1), actor="staff:4")
    pointbook("export", tmp_path)
    copy, run = new_ledger
    run("adopt", tmp_path)
    actors = "SELECT string_agg(actor, ' ' ORDER BY id) FROM ledger.deposit"
    assert fetch_value(copy.connection, actors) == (
        "former:staff:1 former:token:2 former:import:3 former:former:staff:1"
        " former:bulk:7/staff:3 cli:ann"
    )
    stamps = "SELECT max(cancelled_by) FROM ledger.withdraw"
    assert fetch_value(copy.connection, stamps) == "former:staff:4"


def test_an_export_is_one_snapshot_and_is_audited(books, database_url, tmp_path, monkeypatch):
    books.grant(100)
    copy_file = export._copy

    def spend_between_files(*arguments):
        rows = copy_file(*arguments)
        operations.spend(books.connection, "M1", 1, actor="test")
        return rows

    monkeypatch.setattr(export, "_copy", spend_between_files)
    with connect(database_url) as connection:
        written = export.export_ledger(connection, tmp_path, actor="ann")
    assert [written.rows[name] for name in ("deposit", "withdraw", "deposit_withdraw")] == [1, 0, 0]
    log = books.connection.execute("SELECT actor, action FROM office.audit_log").fetchall()
    assert log == [("ann", "data.export")]


def test_an_export_is_private_and_overwrites_nothing(folder, pointbook):
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
    again = pointbook("export", folder)
    assert (again.exit_code, len(list(folder.iterdir()))) == (1, 9)
    assert "is not empty" in again.stderr


def test_an_export_that_fails_leaves_no_files(connection, tmp_path, monkeypatch):
    def disk_full(connection):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export, "read_settings", disk_full)
    with pytest.raises(TransferError, match="No space left"):
        export.export_ledger(connection, tmp_path, actor="test")
    assert list(tmp_path.iterdir()) == []


EDITS = [
    ("ledger", "format,1", "format,2", "Upgrade Pointbook"),
    ("ledger", "currency,JPY", "", "ledger.csv has no currency"),
    ("ledger", "Asia/Tokyo", "UTC", "deposit.csv, line 2: business_date is 10 Jan 2025, but"),
    ("ledger", "member_rows,2", "member_rows,3", "member.csv: It has 2 rows, but"),
    ("member", "M1,", "M2,", 'withdraw.csv, line 2: There is no member "M1"'),
    ("member", "'+00123", "M1", "member.csv, line 3: This member is also on line 2"),
    ("member_note", "\n2,M1", "\n2,M9", 'member_note.csv, line 3: There is no member "M9"'),
    ("member_note", "\n2,M1", "\n1,M1", "member_note.csv, line 3: This id is also on line 2"),
    ("member_note", ",n2,", ",n1,", "member_note.csv, line 3: This reference"),
    ("deposit", ",g2,", ",g1,", "deposit.csv, line 3: This reference"),
    ("deposit", ",paid,", ",free,", "category must be one of earned"),
    ("deposit", "\n2,M1,", "\n4,M1,", "The id 4 is also that of a grant"),
    ("deposit", "M1,70,", "M1,71,", "moves 70 points, but its new grant has 71"),
    ("withdraw", ",4,90,", ",5,90,", "reverses_id must be the id of one of this member's spends"),
    ("withdraw", "M1,-180,", "M1,180,", "An amount of 180 does not fit the kind cancellation"),
    ("withdraw", "M1,-180,", "M1,-170,", "cancelled_at when all of it is cancelled"),
    ("withdraw", ",1,40,", ",1,,", "A revocation has a shortfall"),
    ("valuation", "0.86760000", "0.867600001", "point_value must be a number from 0 to"),
    ("valuation", "proportional", "at_expiry", "valuation.csv, line 3: A valuation sets"),
    ("valuation", "\n2,", "\n1,", "valuation.csv, line 3: This id is also on line 2"),
    ("accounting", "\n4,", "\n4,,", "accounting.csv: It must have one row."),
    ("deposit_withdraw", "-30,", "-31,", "returns more to grant 3 than spend 4 had taken"),
    ("deposit_withdraw", "\n2,4,", "\n1,4,", "This pair of grant and withdraw is also on line 2"),
    ("deposit_withdraw", "07-31", "07-30", "must be those of its grant and withdraw"),
]


@pytest.mark.single_server("Its edits name the ids that one server gives.")
def test_an_export_that_was_changed_or_cut_short_is_refused(folder, new_ledger):
    copy, run = new_ledger
    for name, old, new, message in EDITS:
        path = folder / f"{name}.csv"
        original = path.read_bytes()
        path.write_bytes(original.replace(old.encode(), new.encode(), 1))
        result = run("adopt", folder)
        assert (result.exit_code, message in result.stderr) == (1, True), (message, result.stderr)
        path.write_bytes(original)
    (folder / "member_note.csv").unlink()
    assert "Add member_note.csv" in run("adopt", folder).stderr
    (folder / "ledger.csv").unlink()
    assert "did not finish" in run("adopt", folder).stderr
    assert not any(copy.row_counts().values())
    assert settings.read_settings(copy.connection).time_zone == "UTC"
