"""The demo's bulk jobs: goodwill that a second person approved, and a mistake with its undo."""

from typing import Any

from webapp.bulk import decisions, drafts, runner
from webapp.bulk.jobs import Kind, Status, Terms, get_job
from webapp.bulk.lists import Line
from webapp.database.connection import Connection, connect_for_job
from webapp.ledger.members import members_after

# The members up to this one each show something else.
_LAST_HIGHLIGHT = "C10010"


def run_bulk_jobs(database_url: str, lead: str, approver: str) -> None:
    with connect_for_job(database_url) as connection:
        ids = [member.id for member in members_after(connection, _LAST_HIGHLIGHT, 40)]
        if not ids:
            return

        def run(terms: Terms, **given: Any) -> int:
            return _run(connection, lead, approver, terms, **given)

        slip = run(Terms(kind=Kind.GOODWILL, reason="Goodwill"), lines=_lines(ids[:3]), points=20)
        note = "They were meant to get 200 points each."
        run(Terms(kind=Kind.UNDO_JOB, undoes_job_id=slip, reason="Posted by mistake", note=note))
        apology = Terms(kind=Kind.GOODWILL, reason="Goodwill", note="The checkout was down.")
        run(apology, lines=_lines([*ids, "C1OO12", ids[0]]), points=200)


def _lines(ids: list[str]) -> list[Line]:
    return [Line(number, member) for number, member in enumerate(ids, 1)]


def _run(connection: Connection, lead: str, approver: str, terms: Terms, **given: Any) -> int:
    job_id = drafts.create(connection, terms, lead, **given).job_id
    runner.run(connection, job_id)
    decisions.start(connection, job_id, lead)
    if get_job(connection, job_id).status is Status.WAITING:
        decisions.approve(connection, job_id, approver)
    runner.run(connection, job_id)
    return job_id
