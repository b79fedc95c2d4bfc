"""Who posted something, in words."""

from webapp.staff.accounts import find_by_actor


def describe_actor(actor: str) -> str:
    if person := find_by_actor(actor):
        return person.name
    kind, _, which = actor.partition(":")
    return {"import": f"Import {which}", "cli": f"Command line ({which})"}.get(kind, actor)
