"""A token's daily cap. A grant or a correction cannot wait, so one that passes it is refused."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from webapp.auth import daily_points
from webapp.auth.tokens.credentials import Credential
from webapp.auth.tokens.scopes import Scope
from webapp.database.connection import Connection
from webapp.formatting import show_count
from webapp.ledger.refusals import RefusalError


class _Replayable(Protocol):
    @property
    def replayed(self) -> bool: ...


_Posted = TypeVar("_Posted", bound=_Replayable)

# It only spares these a failed statement, and a line in the database's log, on every call.
_seen_with_a_cap: set[Credential] = set()


def post_within_cap(
    connection: Connection,
    token: Credential,
    scope: Scope,
    points: int,
    post: Callable[..., _Posted],
) -> _Posted:
    """Call `post` with an `actor`. With no cap, its one statement is all that is sent."""
    if token not in _seen_with_a_cap:
        try:
            return post(actor=token.uncapped_actor(scope))
        except RefusalError as refusal:
            if refusal.code != "token_has_cap":
                raise
            _seen_with_a_cap.add(token)
    with connection.transaction():
        actor = token.authorize(connection, scope)
        posted = post(actor=actor)
        if not posted.replayed and count_against_cap(connection, actor, int(points)) is None:
            _seen_with_a_cap.discard(token)
    return posted


def count_against_cap(connection: Connection, actor: str, points: int) -> int | None:
    """Count what the open transaction has posted, or refuse it. Return the cap, if there is one."""
    cap = daily_points.cap_of(connection, actor)
    if cap is not None and points:
        total = daily_points.count(connection, actor, points)
        if total > cap:
            raise RefusalError(
                "daily_cap_exceeded",
                f"This call moves {show_count(points)}, and the token has"
                f" {max(cap - (total - points), 0):,} left of its daily cap of {cap:,}."
                " Send it again tomorrow, or ask an admin to raise the cap.",
            )
    return cap
