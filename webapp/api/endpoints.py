"""Endpoint declarations: scope, request and response schemas, and the OpenAPI operation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, Protocol, TypeAlias

import psycopg
from flask import Response, current_app, jsonify
from flask_smorest import Blueprint
from marshmallow import Schema

from webapp.api import parsing
from webapp.api.inputs import NoQuery
from webapp.api.openapi_operations import describe_read, describe_write
from webapp.api.pool import Pool
from webapp.api.responses import Report
from webapp.auth.tokens.credentials import Credential, UseLog
from webapp.auth.tokens.scopes import Scope
from webapp.database import read_only
from webapp.database.connection import Connection, snapshot
from webapp.database.jobs import JobSession
from webapp.database.replica.origin import ReadOrigin
from webapp.database.replica.routing import Replica, read_from
from webapp.ledger.refusals import RefusalError
from webapp.ops.monitoring.middleware import record_read_origin


class Written(Protocol):
    @property
    def replayed(self) -> bool: ...


Read: TypeAlias = Callable[..., object]
Write: TypeAlias = Callable[..., Written]

_NO_QUERY = NoQuery()


@dataclass(frozen=True)
class Backend:
    pool: Pool
    uses: UseLog
    replica: Replica | None
    url_for_jobs: str


@dataclass(frozen=True)
class Caller:
    """A write needs an actor, and gets one only by having the database check `token`."""

    connection: Connection
    token: Credential


class EndpointGroup:
    """A group of endpoints. A view's docstring is its public description."""

    def __init__(self, name: str, description: str) -> None:
        self.blueprint = Blueprint(name, __name__, description=description)

    def read(
        self,
        path: str,
        answer: type[Schema],
        query: type[Schema] = NoQuery,
        refusals: Sequence[str] = (),
        scope: Scope = Scope.READ,
    ) -> Callable[[Read], Read]:
        """The view gets a connection that sees one snapshot, and the path's and query's values.

        For a `Report`, the connection may be the replica's, and the view may run twice.
        """
        request_schema, response_schema = query(), answer()

        def declare(view: Read) -> Read:
            @wraps(view)
            def respond(**ids: Any) -> Response:
                with _caller() as caller:
                    caller.token.authorize(caller.connection, scope)
                    run_view = partial(view, **ids, **parsing.read_query(request_schema))
                    replica = _backend().replica if isinstance(response_schema, Report) else None
                    found = read_from(
                        replica, caller.connection, partial(_run_read, run_view, response_schema)
                    )
                return jsonify(found)

            operation = describe_read(view.__name__, query, answer, refusals, scope)
            self._add("GET", path, scope, respond, operation)
            return view

        return declare

    def write(
        self,
        path: str,
        scope: Scope,
        body: type[Schema],
        answer: type[Schema],
        refusals: Sequence[str] = (),
        max_bytes: int = parsing.MAX_BODY_BYTES,
        or_scope: Scope | None = None,
    ) -> Callable[[Write], Write]:
        """The view gets the `Caller`, and the path's and body's values.

        With `or_scope`, the view decides which of the two a request needs.
        """
        request_schema, response_schema = body(), answer()

        def declare(view: Write) -> Write:
            @wraps(view)
            def respond(**ids: Any) -> tuple[Response, int]:
                with _caller() as caller:
                    try:
                        parsing.read_query(_NO_QUERY)
                        if max_bytes > parsing.MAX_BODY_BYTES:
                            # So much is not read for a stranger.
                            caller.token.authorize(caller.connection, scope)
                        values = parsing.read_body(request_schema, max_bytes)
                        post = partial(view, caller, **ids, **values)
                        posted = _backend().pool.write(caller.connection, post)
                    except RefusalError:
                        # The token may not have been checked yet, and its error takes precedence.
                        if not (or_scope and _holds(caller, or_scope)):
                            caller.token.authorize(caller.connection, scope)
                        raise
                dumped = response_schema.dump(posted)
                # With no id, there was nothing to write.
                return jsonify(dumped), 201 if dumped["id"] and not posted.replayed else 200

            operation = describe_write(view.__name__, scope, body, answer, refusals)
            self._add("POST", path, scope, respond, operation)
            return view

        return declare

    def _add(
        self, method: str, path: str, scope: Scope, respond: Read, operation: dict[str, Any]
    ) -> None:
        vars(respond)["scope"] = scope
        self.blueprint.route(path, methods=[method])(self.blueprint.doc(**operation)(respond))


def _run_read(
    run_view: Read, response_schema: Schema, connection: Connection, origin: ReadOrigin | None
) -> object:
    with snapshot(connection):
        answer = response_schema.dump(run_view(connection))
    if origin:
        record_read_origin(origin)
        answer["source"] = origin.as_json()
    return answer


def job_session() -> JobSession:
    return JobSession(_backend().url_for_jobs)


def _holds(caller: Caller, scope: Scope) -> bool:
    try:
        caller.token.authorize(caller.connection, scope)
    except RefusalError:
        return False
    return True


def _backend() -> Backend:
    backend: Backend = current_app.extensions["backend"]
    return backend


@contextmanager
def _caller() -> Iterator[Caller]:
    token = parsing.read_credential()
    backend = _backend()
    with backend.pool.connection() as connection:
        try:
            yield Caller(connection, token)
        except RefusalError as refusal:
            if refusal.code != "invalid_token":
                _record_token_use(backend, connection, token)
            raise
        _record_token_use(backend, connection, token)


def _record_token_use(backend: Backend, connection: Connection, token: Credential) -> None:
    # The request has been handled, so a failure to save `last_used_at` must not lose the response.
    with suppress(psycopg.OperationalError, *read_only.ERRORS):
        backend.uses.note(connection, token)
