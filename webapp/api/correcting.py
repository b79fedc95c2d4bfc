"""Posting a correction for a token, under the scope that its kind needs."""

from typing import Any

from webapp.api.endpoints import Caller
from webapp.api.idempotency import QuotedKey, plain_reference
from webapp.support.corrections.by_token import Corrector
from webapp.support.corrections.kinds import Kind, Result
from webapp.support.corrections.rules import rules_for


def post_correction(
    caller: Caller, kind: Kind, member: str, reference: str | QuotedKey | None = None, **body: Any
) -> Result:
    scope = rules_for(caller.connection, kind, member, body.get("entry_id")).scope
    corrector = Corrector(
        caller.connection, caller.token.authorize(caller.connection, scope), member
    )
    return corrector.post(kind, reference=plain_reference(reference), **body)
