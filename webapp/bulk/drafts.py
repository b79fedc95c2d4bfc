"""Drafts: making a job, which posts nothing yet, and deleting one that was never started."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

from psycopg.types.json import Jsonb

from webapp.bulk import goodwill, jobs
from webapp.bulk.jobs import Job, Status, Terms
from webapp.bulk.kinds import DEFINITIONS
from webapp.bulk.lists import Line
from webapp.database.connection import Connection, fetch_value
from webapp.ledger import settings
from webapp.ledger.refusals import RefusalError, translating_refusals
from webapp.reports.money.valuations import read_policy

KEPT_HOURS = 24

_INSERT = """
    INSERT INTO office.bulk_job (
        kind, reference, expires_on, ends_from, ends_to, undoes_job_id, undoes_import_id, reason,
        note, requested_by, created_at
    ) VALUES (
        %(kind)s, %(reference)s, %(expires_on)s, %(ends_from)s, %(ends_to)s, %(undoes_job_id)s,
        %(undoes_import_id)s, %(reason)s, %(note)s, %(actor)s, ledger.clock()
    ) ON CONFLICT (requested_by, reference) DO NOTHING RETURNING id
"""
_SAVE_SIZE = """
    UPDATE office.bulk_job
    SET status = 'draft', points_by_kind = %(by_kind)s, point_value = %(value)s,
        (members, points) = (
            SELECT count(DISTINCT user_id), coalesce(sum(points), 0) FROM office.bulk_item
            WHERE job_id = %(id)s AND outcome = 'pending'
        )
    WHERE id = %(id)s
"""


@dataclass(frozen=True)
class Created:
    job_id: int
    # The same request had already made it.
    is_repeat: bool


def create(
    connection: Connection,
    terms: Terms,
    actor: str,
    *,
    reference: str | None = None,
    lines: Iterable[Line] = (),
    points: int | None = None,
) -> Created:
    """Make a job for a runner to select. Goodwill takes `lines`, and their default `points`."""
    digest = hashlib.sha256(ascii(terms).encode())

    def digested() -> Iterator[Line]:
        for given in lines:
            line = given if given.points or given.problem else replace(given, points=points)
            digest.update(ascii(line).encode())
            yield line

    with connection.transaction():
        if jobs.find_by_reference(connection, actor, reference) is None:
            _require_valid(connection, terms, actor, reference)
        values = asdict(terms) | {"actor": actor, "reference": reference}
        if job_id := fetch_value(connection, _INSERT, values):
            if terms.kind is jobs.Kind.GOODWILL:
                goodwill.add_list(connection, job_id, digested())
            query = "UPDATE office.bulk_job SET request_digest = %s WHERE id = %s"
            connection.execute(query, [digest.hexdigest(), job_id])
            return Created(job_id, is_repeat=False)
        deque(digested(), maxlen=0)
        earlier = jobs.find_by_reference(connection, actor, reference)
        if earlier is None or earlier.request_digest != digest.hexdigest():
            raise RefusalError(
                "reference_conflict",
                "This was already sent with other values, and made another job. Send it again,"
                " as a new request.",
            )
        return Created(earlier.id, is_repeat=True)


def fix_selection(connection: Connection, job: Job) -> None:
    """In one transaction, so that after a crash it starts afresh. It locks no member."""
    with connection.transaction():
        by_kind = DEFINITIONS[job.terms.kind].select(connection, job)
        value = read_policy(connection).point_value(settings.today(connection))
        connection.execute(_SAVE_SIZE, {"id": job.id, "by_kind": Jsonb(by_kind), "value": value})


def discard(connection: Connection, job_id: int, actor: str) -> None:
    with connection.transaction():
        job = jobs.get_job(connection, job_id, lock=True)
        require_own(job, actor)
        if job.status is not Status.DRAFT:
            raise RefusalError("already_decided", "Only a preview can be discarded.")
        connection.execute("DELETE FROM office.bulk_job WHERE id = %s", [job_id])


def clear_abandoned(connection: Connection) -> None:
    """An old preview no longer says what the job would do."""
    connection.execute(
        "DELETE FROM office.bulk_job WHERE status IN ('selecting', 'draft')"
        " AND created_at < ledger.clock() - make_interval(hours => %s)",
        [KEPT_HOURS],
    )


def require_own(job: Job, actor: str) -> None:
    if actor != job.requested_by:
        raise RefusalError("not_own_request", "Only whoever made this job can do that.")


def _require_valid(connection: Connection, terms: Terms, actor: str, reference: str | None) -> None:
    """By the ledger's own rules for texts, since it would otherwise refuse every item."""
    with translating_refusals():
        connection.execute(
            "SELECT ledger.require_reason(%(reason)s),"
            " ledger.require_texts(%(reference)s, %(actor)s, %(reason)s, %(note)s)",
            asdict(terms) | {"actor": actor, "reference": reference},
        )
    DEFINITIONS[terms.kind].check(connection, terms, settings.today(connection))
