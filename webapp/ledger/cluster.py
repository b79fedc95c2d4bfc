"""Citus routing: calling a write function on the node that holds the member.

Citus would do that by itself only outside a transaction block, and with no limit on the wait for
the member's lock. A query on the member's shard takes both the call and the limit there.
A call that can write several members, as any can after a merge, runs on the coordinator.
"""

from typing import Any

from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

from webapp.database.connection import Connection, is_shared

_SETTINGS = """
    SELECT current_setting('lock_timeout'), current_setting('transaction_read_only')::boolean
"""
# The count gives one row even for a member who is not there yet, and none for one who has merges.
# The function takes the member from that row, so that it runs after the limit is set.
_CALL = """
    SELECT answer.*
    FROM (
        SELECT count(*), %(user)s::text AS member, set_config('lock_timeout', %(patience)s, true)
        FROM ledger.member WHERE user_id = %(user)s HAVING count(relatives) = 0
    ) node, ledger.{function}(p_user => node.member{arguments}) answer
"""


def call_on_members_node(
    connection: Connection, function: str, member: str, **arguments: object
) -> dict[str, Any]:
    """`member` has to be trimmed. `arguments` are the function's others, without their `p_`."""
    is_idle = connection.info.transaction_status == TransactionStatus.IDLE
    if is_idle and is_shared(connection):
        # The call would get a transaction block anyway, and its node has to be enlisted in that.
        with connection.transaction():
            return call_on_members_node(connection, function, member, **arguments)
    [(patience, is_read_only)] = connection.execute(_SETTINGS)
    # A read-only coordinator would pass the call on as a read, but it refuses to enlist.
    if is_read_only or connection.info.transaction_status != TransactionStatus.IDLE:
        connection.execute("SELECT ledger_cluster.enlist_node_of(%s)", [member])
    query = _CALL.format(function=function, arguments=_named(arguments))
    with connection.cursor(row_factory=dict_row) as cursor:
        answer = cursor.execute(
            query, {**arguments, "user": member, "patience": patience}
        ).fetchone()
    return answer or call_on_coordinator(connection, function, member, **arguments)


def call_on_coordinator(
    connection: Connection, function: str, member: str, **arguments: object
) -> dict[str, Any]:
    # Outside a transaction, only the call touches the shards. A lock needs no owner's rights.
    is_idle = connection.info.transaction_status == TransactionStatus.IDLE
    if function == "merge" or not (is_idle or function == "lock_member"):
        connection.execute("SELECT ledger_cluster.require_owner_for_merges()")
    query = f"SELECT * FROM ledger.{function}(p_user => %(user)s{_named(arguments)})"
    with connection.transaction(), connection.cursor(row_factory=dict_row) as cursor:
        return cursor.execute(query, {**arguments, "user": member}).fetchall()[0]


def _named(arguments: dict[str, object]) -> str:
    return "".join(f", p_{name} => %({name})s" for name in arguments)
