"""Creating a member before their first grant, which would otherwise do it."""

from webapp.database.connection import Connection, fetch_value, opened_on_cluster
from webapp.ledger.cluster import call_on_members_node
from webapp.ledger.members import trim_member_id
from webapp.ledger.refusals import require_storable, translating_refusals


def create_member(connection: Connection, member: str) -> bool:
    """False if the id is taken."""
    require_storable("member id", member)
    with translating_refusals():
        if opened_on_cluster(connection):
            answer = call_on_members_node(connection, "add_member", trim_member_id(member))
            return bool(answer["is_new"])
        return bool(fetch_value(connection, "SELECT ledger.add_member(%s)", [member]))
