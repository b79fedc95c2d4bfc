"""Who posted something, in words."""

from webapp.database.orm import connection
from webapp.staff.accounts import find_by_actor
from webapp.tokens.register import find_token_by_actor


def describe_actor(actor: str) -> str:
    if person := find_by_actor(actor):
        return person.name
    if token := find_token_by_actor(connection(), actor):
        return f"{token.name} (API token {token.id})"
    kind, _, which = actor.partition(":")
    return {"import": f"Import {which}", "cli": f"Command line ({which})"}.get(kind, actor)
