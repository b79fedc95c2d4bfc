"""Opening a connection, and reading rows from it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar
from weakref import WeakSet

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import TupleRow, class_row

from webapp.database import timeouts
from webapp.errors import PointbookError

Connection: TypeAlias = psycopg.Connection[TupleRow]
Params: TypeAlias = Sequence[object] | Mapping[str, object] | None
Row = TypeVar("Row")

CONNECT_TIMEOUT_SECONDS = 10
# A host that vanishes says no goodbye. With these, its silence is noticed in about five seconds.
_TCP_PROBES: dict[str, Any] = {
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "keepalives_count": 3,
    "tcp_user_timeout": 5000,
}

# Compiling a plan takes longer than any of our queries gains from it. The last setting is for the
# query that is sent with these, which a standby would refuse under a default of serializable.
_SETTINGS = """
    SET DateStyle = ISO; SET TimeZone = UTC; SET jit = off;
    SET default_transaction_isolation = 'read committed';
    SET transaction_isolation = 'read committed'
"""
# See sql/cluster/1_nodes.sql.
_IS_DISTRIBUTED = "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'ledger_cluster')"
_to_clusters: WeakSet[Connection] = WeakSet()


class DatabaseUnavailableError(PointbookError):
    pass


def connect(url: str) -> Connection:
    """A connection on which each statement commits, unless `transaction()` groups several."""
    try:
        return _open(url, connect_timeout=CONNECT_TIMEOUT_SECONDS)
    except psycopg.Error as error:
        cause = str(error).strip().splitlines()[0]
        raise DatabaseUnavailableError(f"Cannot connect to the database: {cause}") from error


def connect_for_requests(url: str, *, idle_seconds: float) -> Connection:
    """The same with a limit on every wait, because someone is waiting for the answer."""
    limits = timeouts.setting(
        "SESSION",
        lock=timeouts.LOCK_SECONDS,
        statement=timeouts.STATEMENT_SECONDS,
        idle_in_transaction_session=idle_seconds,
    )
    return _open(url, limits, connect_timeout=timeouts.CONNECT_SECONDS, **_TCP_PROBES)


def _open(url: str, more_settings: str = "", **options: Any) -> Connection:
    """Connect with the settings that the code relies on, whatever the server's defaults are."""
    connection = psycopg.connect(
        url,
        autocommit=True,
        client_encoding="UTF8",
        fallback_application_name="pointbook",
        **options,
    )
    answers = connection.execute(f"{_SETTINGS}; {more_settings}; {_IS_DISTRIBUTED}")
    while answers.nextset():
        pass
    if answers.fetchone() == (True,):
        # One connection to each node, and so one snapshot of each.
        connection.execute("SET citus.max_adaptive_executor_pool_size = 1")
        _to_clusters.add(connection)
    return connection


def is_distributed(connection: Connection) -> bool:
    """Whether the ledger is spread over a Citus cluster."""
    return bool(fetch_value(connection, _IS_DISTRIBUTED))


def opened_on_cluster(connection: Connection) -> bool:
    """The same as of connecting, which costs no query."""
    return connection in _to_clusters


@contextmanager
def snapshot(connection: Connection) -> Iterator[None]:
    """Let several reads see one state of the ledger. Inside a transaction, it joins that one."""
    if connection.info.transaction_status != TransactionStatus.IDLE:
        yield
        return
    with connection.transaction():
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


def fetch_all(
    connection: Connection, kind: type[Row], query: str, params: Params = None
) -> list[Row]:
    """Each row as a `kind`, whose fields are named as the columns are."""
    with connection.cursor(row_factory=class_row(kind)) as cursor:
        return cursor.execute(query, params).fetchall()


def fetch_one(
    connection: Connection, kind: type[Row], query: str, params: Params = None
) -> Row | None:
    return next(iter(fetch_all(connection, kind, query, params)), None)


def fetch_value(connection: Connection, query: str, params: Params = None) -> Any:
    """The first column of the first row, or None if there is no row."""
    row = connection.execute(query, params).fetchone()
    return row[0] if row else None
