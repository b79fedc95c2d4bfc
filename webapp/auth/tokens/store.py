"""Creating, listing and revoking API tokens."""

import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from webapp.auth.daily_points import require_valid_cap, show_cap
from webapp.auth.tokens.credentials import digest_of
from webapp.auth.tokens.scopes import Scope
from webapp.database.audit.record import Action, record
from webapp.database.connection import Connection, fetch_all, fetch_one, fetch_value
from webapp.ledger.refusals import RefusalError, require_storable

MAX_NAME_LENGTH = 80
# Lets a person, or a scanner for leaked secrets, tell what the string is.
_PREFIX = "pb_"
_ID = "[0-9]{1,9}"
_COLUMNS = "id, name, scopes, ending, created_at, created_by, last_used_at, revoked_at, daily_cap"
_TOKENS = f"SELECT {_COLUMNS} FROM office.api_token"


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    scopes: list[str]
    ending: str
    created_at: datetime
    created_by: str
    last_used_at: datetime | None
    revoked_at: datetime | None
    daily_cap: int | None = None

    @property
    def actor(self) -> str:
        return f"token:{self.id}"


def create_token(
    connection: Connection,
    name: str,
    scopes: Collection[Scope],
    *,
    actor: str,
    reference: str | None = None,
    daily_cap: int | None = None,
) -> tuple[Token, str]:
    """The token and its secret, which is not stored. Names may repeat, as during rotation."""
    name = _parse_name(name)
    if not scopes:
        raise RefusalError("scope_required", "Choose at least one thing that the token may do.")
    require_valid_cap(daily_cap)
    secret = _PREFIX + secrets.token_hex(32)
    insert = f"""
        INSERT INTO office.api_token
            (name, scopes, digest, ending, reference, daily_cap, created_by, created_at)
        VALUES (%s, %s, %s, %s, %s, %s, %s, ledger.clock())
        ON CONFLICT (reference) DO NOTHING RETURNING {_COLUMNS}
    """
    in_order = [scope.value for scope in Scope if scope in scopes]
    values = [name, in_order, digest_of(secret), secret[-4:], reference, daily_cap, actor]
    with connection.transaction():
        if not (token := fetch_one(connection, Token, insert, values)):
            raise RefusalError(
                "already_created",
                "That token was already created, and cannot be shown again."
                " If you did not copy it, revoke it and create another.",
            )
        record(connection, actor, Action.CREATE_TOKEN, _describe(token))
    return token, secret


def set_daily_cap(connection: Connection, token: Token, cap: int | None, *, actor: str) -> None:
    """None removes it. It applies from the token's next call."""
    require_valid_cap(cap)
    with connection.transaction():
        query = "SELECT daily_cap FROM office.api_token WHERE id = %s FOR NO KEY UPDATE"
        if (before := fetch_value(connection, query, [token.id])) == cap:
            return
        connection.execute(
            "UPDATE office.api_token SET daily_cap = %s WHERE id = %s", [cap, token.id]
        )
        change = f"daily cap: {show_cap(before)} → {show_cap(cap)}"
        record(connection, actor, Action.EDIT_TOKEN, f"{token.name} (token {token.id}): {change}")


def revoke_token(connection: Connection, token: Token, *, actor: str) -> None:
    """Its next call is refused. Revoking it again changes nothing."""
    update = """
        UPDATE office.api_token SET revoked_at = ledger.clock() WHERE id = %s AND revoked_at IS NULL
    """
    with connection.transaction():
        if connection.execute(update, [token.id]).rowcount:
            record(connection, actor, Action.REVOKE_TOKEN, _describe(token))


def all_tokens(connection: Connection) -> list[Token]:
    """Active tokens first, and then newest first."""
    return fetch_all(connection, Token, f"{_TOKENS} ORDER BY revoked_at IS NOT NULL, id DESC")


def find_token(connection: Connection, token_id: int) -> Token | None:
    return fetch_one(connection, Token, f"{_TOKENS} WHERE id = %s", [token_id])


def find_token_by_actor(connection: Connection, actor: str) -> Token | None:
    match = re.fullmatch(f"token:({_ID})", actor)
    return find_token(connection, int(match[1])) if match else None


def identify_token(connection: Connection, id_or_name: str) -> Token:
    """The token with this id, or else the only active one with this name."""
    if re.fullmatch(_ID, id_or_name) and (token := find_token(connection, int(id_or_name))):
        return token
    named = [t for t in all_tokens(connection) if t.name == id_or_name and not t.revoked_at]
    if not named:
        raise RefusalError("unknown_token", f"No working token has the id or name {id_or_name!r}.")
    if len(named) > 1:
        ids = ", ".join(str(token.id) for token in named)
        raise RefusalError(
            "ambiguous_token", f"Several tokens are named {id_or_name!r}. Give an id: {ids}."
        )
    return named[0]


def _parse_name(text: str) -> str:
    require_storable("name", text)
    name = " ".join(text.split())
    if not 1 <= len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise RefusalError(
            "invalid_name", f"A token's name must be 1 to {MAX_NAME_LENGTH} printable characters."
        )
    return name


def _describe(token: Token) -> str:
    cap = "" if token.daily_cap is None else f"; daily cap: {show_cap(token.daily_cap)}"
    return f"{token.name} (token {token.id}): {', '.join(token.scopes)}{cap}"
