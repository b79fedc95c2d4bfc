"""Upload records: create, find and delete."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import IO, Any

from psycopg.rows import dict_row

from webapp.database import advisory_locks
from webapp.database.connection import Connection, fetch_value
from webapp.database.jobs import job_is_gone
from webapp.importing.choices import Choices
from webapp.importing.outcome import Outcome, Progress, printable
from webapp.importing.preview import Preview
from webapp.importing.uploads import content

KEPT_HOURS = 24
_NAME_CHARACTERS = 200

_INTERRUPT = f"""
    UPDATE office.upload u
    SET is_running = false, error = 'The process that was running it stopped.'
    WHERE u.is_running AND {job_is_gone(advisory_locks.UPLOAD_TASK, "u.id")}
"""


class Task(StrEnum):
    READ = "read"
    DRY_RUN = "dry_run"
    IMPORT = "import"


@dataclass(frozen=True)
class UploadedFile:
    position: int
    name: str
    choices: Choices
    # None until it has been read.
    preview: Preview | None


@dataclass(frozen=True)
class Safeguards:
    """As in `importer.Options`."""

    expect_total: int | None
    existing_members: bool


@dataclass(frozen=True)
class Upload:
    id: int
    actor: str
    uploaded_at: datetime
    touched_at: datetime
    revision: int
    task: Task
    is_running: bool
    progress: Progress | None
    error: str | None
    again: bool
    # The outcome of the latest dry run.
    trial: Outcome | None
    # Once it is imported. It then has no files and no trial.
    run_id: int | None
    files: Sequence[UploadedFile]
    expect_total: int | None = None
    existing_members: bool = False
    # When a member's erasure took its files and its trial.
    erased_at: datetime | None = None
    # The request for approval that waits. Until it is decided, the upload cannot change.
    request_id: int | None = None

    @property
    def is_read(self) -> bool:
        return all(file.preview for file in self.files)

    @property
    def is_interrupted(self) -> bool:
        return not self.is_running and (self.error is not None or not self.is_read)


def create(connection: Connection, files: Sequence[tuple[str, IO[bytes]]], *, actor: str) -> int:
    """Store each named stream, and return the upload's id."""
    query = "INSERT INTO office.upload (actor) VALUES (%s) RETURNING id"
    upload_id: int = fetch_value(connection, query, [actor])
    for position, (name, stream) in enumerate(files, 1):
        connection.execute(
            "INSERT INTO office.upload_file (upload_id, position, name) VALUES (%s, %s, %s)",
            [upload_id, position, printable(name[:_NAME_CHARACTERS])],
        )
        content.store(connection, upload_id, position, stream)
    return upload_id


def find_upload(connection: Connection, upload_id: int) -> Upload | None:
    return next(iter(_uploads(connection, "id = %s", [upload_id])), None)


def unfinished_uploads(connection: Connection) -> list[Upload]:
    return _uploads(connection, "run_id IS NULL", [])


def discard(connection: Connection, upload_id: int) -> bool:
    """False if it is running, waiting for approval, imported or gone."""
    query = """
        DELETE FROM office.upload
        WHERE id = %s AND NOT is_running AND run_id IS NULL AND request_id IS NULL
    """
    return connection.execute(query, [upload_id]).rowcount > 0


def delete_files(connection: Connection, upload_id: int) -> None:
    for table in ("upload_chunk", "upload_file"):
        connection.execute(f"DELETE FROM office.{table} WHERE upload_id = %s", [upload_id])


def clear_abandoned(connection: Connection) -> None:
    """Mark each task whose process is gone as interrupted, and delete abandoned uploads."""
    connection.execute(_INTERRUPT)
    connection.execute(
        "DELETE FROM office.upload WHERE NOT is_running AND request_id IS NULL"
        " AND touched_at < clock_timestamp() - %s",
        [timedelta(hours=KEPT_HOURS)],
    )
    content.clear_scratch_folders()


def _uploads(connection: Connection, condition: str, params: Sequence[object]) -> list[Upload]:
    query = f"""
        SELECT *, ARRAY(
            SELECT to_jsonb(f) FROM office.upload_file f WHERE upload_id = id ORDER BY position
        ) AS files
        FROM office.upload WHERE {condition} ORDER BY id DESC
    """
    with connection.cursor(row_factory=dict_row) as cursor:
        return [_upload(row) for row in cursor.execute(query, params)]


def _upload(row: dict[str, Any]) -> Upload:
    parts: dict[str, Any] = {
        "task": Task(row["task"]),
        "progress": row["progress"] and Progress(**row["progress"]),
        "trial": row["trial"] and Outcome.from_json(row["trial"]),
        "files": [_file(stored) for stored in row["files"]],
    }
    return Upload(**row | parts)


def _file(stored: dict[str, Any]) -> UploadedFile:
    choices = Choices.from_json(stored["choices"])
    preview = stored["preview"] and Preview(**stored["preview"])
    return UploadedFile(stored["position"], stored["name"], choices, preview)
