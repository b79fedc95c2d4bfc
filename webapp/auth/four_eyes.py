"""The four-eyes rule: when an act by staff needs a second person, and who may then decide.

An act is a correction to one member or, with no `member`, a page import or a bulk job. It waits if
it would take one of today's totals past its limit. Only what nobody approved is in the totals.

    total                                       limit
    the member's corrections, by anyone         the threshold
    all page imports and bulk jobs, by anyone   the threshold
    everything by this person                   their daily cap

So a large act cannot get round the rule by being split, over kinds or over people.
"""

import psycopg

from webapp.auth import daily_points
from webapp.database.connection import Connection, fetch_value
from webapp.formatting import show_count
from webapp.ledger.programme import read_programme
from webapp.ledger.refusals import RefusalError
from webapp.ledger.standing import account_ids

_BULK = "bulk"
_MEMBER_TODAY = """
    SELECT coalesce(sum((effect ->> 'points')::bigint), 0) FROM office.correction
    WHERE user_id = ANY(%s) AND status = 'posted' AND decided_by IS NULL
        AND ledger.business_date(requested_at) = (SELECT ledger.today())
"""


def is_on(connection: Connection) -> bool:
    return read_programme(connection).approval_threshold is not None


def reason_to_wait(
    connection: Connection, actor: str, points: int, *, member: str | None = None
) -> str | None:
    """For a preview: why the act would need a second person, or None. It only reads."""
    bulk = daily_points.counted_today(connection, _BULK) if member is None else 0
    own = daily_points.counted_today(connection, actor)
    return _passed_limit(connection, actor, points, member, bulk + points, own + points)


def admit(
    connection: Connection, actor: str, points: int, *, member: str | None = None
) -> str | None:
    """Count the act and return None if it may go ahead alone. If not, return why it must wait.

    Call it once, in the transaction that posts or starts the act, which holds the member's lock.
    """
    with connection.transaction() as counting:
        bulk = daily_points.count(connection, _BULK, points) if member is None else 0
        own = daily_points.count(connection, actor, points)
        if reason := _passed_limit(connection, actor, points, member, bulk, own):
            raise psycopg.Rollback(counting)
    return reason


def unapproved_points_today(connection: Connection, member: str) -> int:
    """The size of a member's corrections today that nobody approved, whoever posted them."""
    return int(fetch_value(connection, _MEMBER_TODAY, [account_ids(connection, member)]))


def require_may_approve(actor: str, requested_by: str) -> None:
    if actor == requested_by:
        raise RefusalError("own_request", "Someone else has to approve your own request.")


def require_may_reject(actor: str, requested_by: str, note: str | None) -> None:
    if actor == requested_by:
        raise RefusalError("own_request", "This is your own request. Withdraw it instead.")
    if not note:
        raise RefusalError("note_required", "Say why, so that the requester knows what to do next.")


def require_may_withdraw(actor: str, requested_by: str) -> None:
    if actor != requested_by:
        raise RefusalError("not_own_request", "Only the requester can withdraw a request.")


def _passed_limit(
    connection: Connection, actor: str, points: int, member: str | None, bulk: int, own: int
) -> str | None:
    """`bulk` and `own` are today's totals with the act's points."""
    if not points:
        return None
    if member is None:
        shared, what = bulk, "today's imports and bulk jobs"
    else:
        shared = unapproved_points_today(connection, member) + points
        what = "today's corrections to this member"
    threshold = read_programme(connection).approval_threshold
    if threshold is not None and shared > threshold:
        return f"With it, {what} come to more than {show_count(threshold)}."
    cap = daily_points.cap_of(connection, actor)
    if cap is not None and own > cap:
        left = max(cap - (own - points), 0)
        return f"Your daily cap is {show_count(cap)}, and you have {left:,} left today."
    return None
