"""Import run records, and detection of files that were already imported."""

from collections import Counter
from collections.abc import Sequence

from psycopg.types.json import Jsonb

from webapp.database import advisory_locks
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, fetch_value
from webapp.formatting import show_count
from webapp.importing.outcome import Outcome, Repeat
from webapp.importing.posting import Posted
from webapp.importing.staging import Staged

_EARLIER_FILE = """
    SELECT run_id, position FROM office.import_file f JOIN office.import_run run ON run.id = run_id
    WHERE f.imported > 0 AND run.undone_at IS NULL AND (
        rows_sha256 = CASE digest_version WHEN 1 THEN %s ELSE %s END
        OR (sha256 = %s AND sheet IS NOT DISTINCT FROM %s)
    )
    ORDER BY run_id DESC LIMIT 1
"""

# A corrected copy of these rows may have been imported since, so they are not tried again.
_REJECT_AS_BEFORE = """
    UPDATE pg_temp.import_row r
    SET faults = office.fault(
        NULL, 'This row was rejected when import %%s took the file.', f.run_id::text
    )
    FROM office.import_file f, unnest(f.rejected_rows) rejected (number)
    WHERE (f.run_id, f.position) = (%s, %s)
        AND (r.source, r.number) = (%s, rejected.number) AND r.faults IS NULL
"""

# The file is an earlier one, reordered or with its rejected rows corrected or removed.
_MARK_ROWS_POSTED_BEFORE = """
    WITH whole AS (
        SELECT sum(digest) AS digest, count(*) AS row_count FROM pg_temp.import_row
        WHERE source = %(source)s AND number > 0
    ), earlier AS (
        SELECT CASE WHEN f.accepted_digest = whole.digest THEN '{}' ELSE f.rejected_rows END
                   AS corrected
        FROM office.import_file f JOIN office.import_run run ON run.id = f.run_id, whole
        WHERE run.undone_at IS NULL
          AND NOT (%(is_compared)s AND office.may_lack_undone_rows(run.id))
          AND (f.accepted_digest = whole.digest
            OR (f.row_count = whole.row_count AND f.accepted_digest = whole.digest - (
                SELECT sum(digest) FROM pg_temp.import_row
                WHERE source = %(source)s AND number = ANY (f.rejected_rows)
            )))
        ORDER BY f.run_id DESC LIMIT 1
    )
    UPDATE pg_temp.import_row SET is_repeat = true
    WHERE source = %(source)s AND number > 0 AND EXISTS (SELECT FROM earlier)
        AND number NOT IN (SELECT unnest(corrected) FROM earlier)
"""

_RECORD_FILE = """
    INSERT INTO office.import_file (
        run_id, position, name, sheet, sha256, rows_sha256, row_count, imported, rejected_rows,
        accepted_digest, digest_version
    ) VALUES (%s, %s, %s, %s, %s, %s, %s, %s, ARRAY(
        SELECT number FROM pg_temp.import_row WHERE source = %s AND faults IS NOT NULL ORDER BY 1
    ), (SELECT sum(digest) FROM pg_temp.import_row WHERE source = %s AND faults IS NULL), 2)
"""


def begin(connection: Connection, actor: str) -> int:
    """Wait for any other import, make the staging table, and return the new import's id."""
    # One import at a time, so that two uploads of one file cannot both find it new.
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [advisory_locks.IMPORT])
    return int(fetch_value(connection, "SELECT office.begin_import(%s)", [actor]))


def find_repeats(connection: Connection, sources: Sequence[Staged]) -> dict[int, Repeat]:
    """By position, the sources that were imported before or are given twice.

    In a corrected copy of an earlier file, the rows that were posted then are marked.
    """
    repeats: dict[int, Repeat] = {}
    seen: set[str] = set()
    for staged in sources:
        source = staged.source
        digests = [staged.plain_rows_sha256, staged.rows_sha256]
        earlier = connection.execute(_EARLIER_FILE, [*digests, None, None]).fetchone()
        if earlier and _is_compared(staged) and _may_lack_undone_rows(connection, earlier[0]):
            earlier = None
        # With other choices, even the same bytes may parse so that rejected rows now pass.
        elif not (earlier or _mark_rows_posted_before(connection, staged)):
            same_bytes = [None, None, source.sha256, source.sheet]
            earlier = connection.execute(_EARLIER_FILE, same_bytes).fetchone()
        if earlier:
            connection.execute(_REJECT_AS_BEFORE, [*earlier, staged.position])
            repeats[staged.position] = Repeat(source.name, earlier[0])
        elif staged.row_count and staged.rows_sha256 in seen:
            repeats[staged.position] = Repeat(source.name, None)
        seen.add(staged.rows_sha256)
    return repeats


def _mark_rows_posted_before(connection: Connection, staged: Staged) -> bool:
    if staged.sets_balances:
        return False
    given = {"source": staged.position, "is_compared": _is_compared(staged)}
    return connection.execute(_MARK_ROWS_POSTED_BEFORE, given).rowcount > 0


def _is_compared(staged: Staged) -> bool:
    """Whether its rows are matched one by one with earlier imports', unless it is known whole."""
    return bool(staged.source.layout and staged.source.layout.is_compared)


def _may_lack_undone_rows(connection: Connection, run_id: int) -> bool:
    return bool(fetch_value(connection, "SELECT office.may_lack_undone_rows(%s)", [run_id]))


def was_imported(connection: Connection, sha256: str, sheet: str | None) -> bool:
    return connection.execute(_EARLIER_FILE, [None, None, sha256, sheet]).fetchone() is not None


def count_skipped_rows(connection: Connection, sources: Sequence[Staged]) -> Counter[str]:
    query = """
        SELECT skipped, count(*) FROM pg_temp.import_row
        WHERE skipped IS NOT NULL AND faults IS NULL GROUP BY skipped
    """
    staged = Counter[str](dict(connection.execute(query).fetchall()))
    return sum((source.skips for source in sources), staged)


def count_repeated_rows(connection: Connection, positions: Sequence[int]) -> int:
    """The valid rows of the repeated sources at `positions`, and those marked in others."""
    query = """
        SELECT count(*) FROM pg_temp.import_row
        WHERE (source = ANY (%s) OR is_repeat) AND faults IS NULL AND skipped IS NULL
    """
    return int(fetch_value(connection, query, [list(positions)]))


def count_rows_dated_now(connection: Connection) -> int:
    query = "SELECT count(*) FROM pg_temp.import_row WHERE is_dated_now AND faults IS NULL"
    return int(fetch_value(connection, query))


def finish(
    connection: Connection, sources: Sequence[Staged], posted: Posted, outcome: Outcome, actor: str
) -> None:
    for staged in sources:
        source, position = staged.source, staged.position
        identity = [source.name, source.sheet, source.sha256, staged.rows_sha256]
        counts = [staged.row_count, posted.rows_by_source[position]]
        connection.execute(
            _RECORD_FILE, [outcome.run_id, position, *identity, *counts, position, position]
        )
    connection.execute(
        "UPDATE office.import_run SET finished_at = clock_timestamp(),"
        " imported = %s, duplicates = %s, rejected = %s, skipped = %s, totals = %s WHERE id = %s",
        [
            *(outcome.imported, outcome.duplicates, outcome.rejected, outcome.skipped),
            *(Jsonb(vars(outcome.totals)), outcome.run_id),
        ],
    )
    detail = f"Import {outcome.run_id}: {show_count(outcome.imported, 'row')}"
    record(connection, actor, Action.IMPORT, detail, points=outcome.totals.size)
    connection.execute("SELECT office.end_import()")
