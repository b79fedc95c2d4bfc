"""Display names for actors: the staff member, token, import, job or command behind an entry."""

import re

from webapp.auth.staff.accounts import find_by_actor
from webapp.auth.tokens.store import find_token_by_actor
from webapp.database.orm import connection

_BULK_JOB = re.compile("bulk:([0-9]{1,9})/(.+)")


def describe_actor(actor: str) -> str:
    if job := _BULK_JOB.fullmatch(actor):
        return f"{describe_actor(job[2])}, in bulk job {job[1]}"
    if person := find_by_actor(actor):
        return person.name
    if token := find_token_by_actor(connection(), actor):
        return f"{token.name} (API token {token.id})"
    kind, _, which = actor.partition(":")
    return {
        "import": f"Import {which}",
        "cli": f"Command line ({which})",
        "adopted": "The previous system",
        "former": f"The previous ledger ({which})",
    }.get(kind, actor)


def bulk_job_actor(job_id: int, requester: str) -> str:
    """The actor of a bulk job's entries, which names both the job and who ran it."""
    return f"bulk:{job_id}/{requester}"


def bulk_job_behind(actor: str) -> int | None:
    match = _BULK_JOB.fullmatch(actor)
    return int(match[1]) if match else None


def import_behind(actor: str) -> int | None:
    """The number of the import that an actor names, if it names one."""
    match = re.fullmatch("import:([0-9]{1,9})", actor)
    return int(match[1]) if match else None
