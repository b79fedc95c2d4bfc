"""Stored bulk jobs: their terms, their status and the approval queue."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Any

from psycopg.rows import dict_row

from webapp.auth.staff.actors import bulk_job_actor
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, Params, fetch_value
from webapp.database.pagination import PAGE, Page, fetch_page
from webapp.formatting import show_day
from webapp.ledger.refusals import RefusalError
from webapp.reports.money.currency import Currency

MAX_ID = 2**31 - 1

_JOBS = "SELECT *, (SELECT currency FROM ledger.settings) FROM office.bulk_job"


class Kind(StrEnum):
    """The values are those of the database's `office.bulk_kind`."""

    GOODWILL = "goodwill"
    EXTEND = "extend"
    RESTORE = "restore"
    UNDO_JOB = "undo_job"
    UNDO_IMPORT = "undo_import"

    @property
    def is_undo(self) -> bool:
        return self in (Kind.UNDO_JOB, Kind.UNDO_IMPORT)


class Status(StrEnum):
    SELECTING = "selecting"
    DRAFT = "draft"
    WAITING = "waiting"
    RUNNING = "running"
    FINISHED = "finished"
    STOPPED = "stopped"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"

    @property
    def is_active(self) -> bool:
        """Whether a runner has work to do on it."""
        return self in (Status.SELECTING, Status.RUNNING)

    @property
    def has_started(self) -> bool:
        return self in (Status.RUNNING, Status.FINISHED, Status.STOPPED)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What a job is asked to do. Each kind uses some of the optional fields."""

    kind: Kind
    reason: str
    note: str | None = None
    # The last valid day of the points that it grants or moves.
    expires_on: date | None = None
    # It moves the grants whose last valid day is in this range.
    ends_from: date | None = None
    ends_to: date | None = None
    undoes_job_id: int | None = None
    undoes_import_id: int | None = None

    @property
    def title(self) -> str:
        if self.ends_from and self.ends_to:
            verb = (
                "Extend points that end"
                if self.kind is Kind.EXTEND
                else "Restore points that ended"
            )
            if self.ends_from == self.ends_to:
                return f"{verb} on {show_day(self.ends_to)}"
            return f"{verb} from {show_day(self.ends_from)} to {show_day(self.ends_to)}"
        if self.undoes_job_id:
            return f"Undo bulk job {self.undoes_job_id}"
        if self.undoes_import_id:
            return f"Undo import {self.undoes_import_id}"
        return "Goodwill for a list"


@dataclass(frozen=True, kw_only=True)
class Job:
    id: int
    terms: Terms
    status: Status
    reference: str | None
    request_digest: str | None
    members: int
    # The sizes of its entries added up, whichever way each goes.
    points: int
    points_by_kind: Mapping[str, int]
    point_value: Decimal | None
    currency: Currency
    requested_by: str
    created_at: datetime
    requested_at: datetime | None
    decided_by: str | None
    decided_at: datetime | None
    decision_note: str | None
    stopped_by: str | None
    ended_at: datetime | None
    interruption: str | None

    @property
    def title(self) -> str:
        return self.terms.title

    @property
    def attribution(self) -> dict[str, Any]:
        """The keywords of each ledger operation. The note stays here, where it can be erased."""
        return {"actor": bulk_job_actor(self.id, self.requested_by), "reason": self.terms.reason}

    @property
    def value(self) -> Decimal | None:
        return self.value_of(self.points)

    def value_of(self, points: int) -> Decimal | None:
        """At the point value in force when the selection was made. None if there was none."""
        if self.point_value is None:
            return None
        return self.currency.amount(self.currency.minor_units(points * Fraction(self.point_value)))

    def audit(
        self,
        connection: Connection,
        actor: str,
        action: Action,
        points: int,
        member: str | None = None,
    ) -> None:
        detail = f"Bulk job {self.id}: {self.terms.reason}"
        record(connection, actor, action, detail, member=member, points=points)


def get_job(connection: Connection, job_id: int, *, lock: bool = False) -> Job:
    if lock and job_id <= MAX_ID:
        connection.execute("SELECT FROM office.bulk_job WHERE id = %s FOR NO KEY UPDATE", [job_id])
    if job_id > MAX_ID or not (found := _select(connection, "WHERE id = %s", [job_id])):
        raise RefusalError("unknown_job", f"There is no bulk job {job_id}.")
    return found[0]


def find_by_reference(connection: Connection, actor: str, reference: str | None) -> Job | None:
    found = _select(connection, "WHERE requested_by = %s AND reference = %s", [actor, reference])
    return next(iter(found), None)


def jobs_page(connection: Connection, number: int, size: int) -> Page[Job]:
    """Newest first."""
    query = "SELECT id FROM office.bulk_job ORDER BY id DESC " + PAGE
    count = "SELECT count(*) FROM office.bulk_job"
    ids = fetch_page(connection, _Id, {}, rows=query, count=count, number=number, size=size)
    where = "WHERE id = ANY (%s) ORDER BY id DESC"
    jobs = _select(connection, where, [[one.id for one in ids.items]])
    return Page(jobs, ids.number, ids.size, ids.total)


def waiting_jobs(connection: Connection, limit: int) -> list[Job]:
    """The approval queue, oldest first."""
    return _select(connection, "WHERE status = 'waiting' ORDER BY id LIMIT %s", [limit])


def count_waiting_jobs(connection: Connection, not_by: str | None = None) -> int:
    query = """
        SELECT count(*) FROM office.bulk_job
        WHERE status = 'waiting' AND requested_by IS DISTINCT FROM %s
    """
    return int(fetch_value(connection, query, [not_by]))


def decided_for(connection: Connection, actor: str, since: datetime, limit: int) -> list[Job]:
    clauses = """
        WHERE requested_by = %s AND decided_at > %s AND status <> 'withdrawn'
        ORDER BY decided_at, id LIMIT %s
    """
    return _select(connection, clauses, [actor, since, limit])


def interrupted_jobs(connection: Connection, limit: int) -> list[Job]:
    clauses = """
        WHERE status IN ('selecting', 'running') AND interruption IS NOT NULL ORDER BY id LIMIT %s
    """
    return _select(connection, clauses, [limit])


def ended_incomplete(connection: Connection, since: datetime, limit: int) -> list[Job]:
    """Those that were stopped, or had items fail, in the order in which they ended."""
    clauses = """
        WHERE ended_at > %s AND (status = 'stopped' OR EXISTS (
            SELECT FROM office.bulk_item
            WHERE job_id = bulk_job.id AND problem IS NOT NULL AND outcome = 'failed'
        ))
        ORDER BY ended_at, id LIMIT %s
    """
    return _select(connection, clauses, [since, limit])


def latest_decided(connection: Connection, limit: int) -> list[Job]:
    clauses = "WHERE decided_at IS NOT NULL ORDER BY decided_at DESC, id DESC LIMIT %s"
    return _select(connection, clauses, [limit])


def undos_of(
    connection: Connection, *, job_id: int | None = None, import_id: int | None = None
) -> list[Job]:
    """The jobs that undo this job or import, or wait to. Oldest first."""
    clauses = """
        WHERE (undoes_job_id = %s OR undoes_import_id = %s)
            AND status IN ('waiting', 'running', 'finished', 'stopped')
        ORDER BY id
    """
    return _select(connection, clauses, [job_id, import_id])


@dataclass(frozen=True)
class _Id:
    id: int


def _select(connection: Connection, clauses: str, params: Params) -> list[Job]:
    with connection.cursor(row_factory=dict_row) as cursor:
        return [_job(row) for row in cursor.execute(f"{_JOBS} {clauses}", params)]


def _job(row: dict[str, Any]) -> Job:
    row |= {
        "kind": Kind(row["kind"]),
        "status": Status(row["status"]),
        "points": int(row["points"]),
        "currency": Currency(row["currency"]),
    }
    terms = Terms(**{field.name: row.pop(field.name) for field in fields(Terms)})
    return Job(terms=terms, **row)
