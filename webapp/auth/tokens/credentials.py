"""Bearer token checks. The database checks the token on every request, so none is cached."""

import hashlib
import time
from dataclasses import dataclass

from webapp.auth.tokens.scopes import Scope
from webapp.database.connection import Connection, fetch_value
from webapp.ledger.operations import CheckedActor
from webapp.ledger.refusals import translating_refusals

NOTE_USE_EVERY_SECONDS = 60

_ACTOR = "office.token_actor(%(digest)s, %(scope)s)"
_UNCAPPED_ACTOR = "office.token_actor(%(digest)s, %(scope)s, p_uncapped => true)"
_UPDATE_LAST_USED = """
    UPDATE office.api_token SET last_used_at = ledger.clock()
    WHERE id = (SELECT id FROM office.api_token WHERE digest = %s FOR NO KEY UPDATE SKIP LOCKED)
"""


def digest_of(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()


@dataclass(frozen=True)
class Credential:
    digest: bytes

    def actor(self, scope: Scope) -> CheckedActor:
        """For a ledger write that no cap counts, which checks the token in its own statement."""
        return CheckedActor(_ACTOR, {"digest": self.digest, "scope": scope.value})

    def uncapped_actor(self, scope: Scope) -> CheckedActor:
        """As `actor`, but a token with a daily cap is refused. See `caps.post_within_cap`."""
        return CheckedActor(_UNCAPPED_ACTOR, {"digest": self.digest, "scope": scope.value})

    def authorize(self, connection: Connection, scope: Scope) -> str:
        """Check the token now, and return its actor."""
        with translating_refusals():
            return str(fetch_value(connection, f"SELECT {_ACTOR}", self.actor(scope).params))


class UseLog:
    """Updates `last_used_at` once a minute. On every request, callers would queue for the row."""

    def __init__(self) -> None:
        self._due: dict[Credential, float] = {}

    def note(self, connection: Connection, accepted: Credential) -> None:
        now = time.monotonic()
        if now >= self._due.get(accepted, now):
            self._due[accepted] = now + NOTE_USE_EVERY_SECONDS
            connection.execute(_UPDATE_LAST_USED, [accepted.digest])
