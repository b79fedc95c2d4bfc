"""Reading the audit log."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, datetime

from webapp.database.audit.record import Action
from webapp.database.connection import Connection, fetch_all

_BATCH = 2000
_CONDITIONS = {
    "actor": "actor = %(actor)s",
    "member": "user_id = %(member)s",
    "action": "action = %(action)s",
    "first": "business_date >= %(first)s",
    "last": "business_date <= %(last)s",
    "before": "id < %(before)s",
}


@dataclass(frozen=True, kw_only=True)
class Selection:
    actor: str | None = None
    member: str | None = None
    action: str | None = None
    first: date | None = None
    last: date | None = None


@dataclass(frozen=True)
class Event:
    id: int
    at: datetime
    actor: str
    action: str
    detail: str
    member: str | None
    correction_id: int | None
    points: int | None

    @property
    def label(self) -> str:
        return Action(self.action).label


@dataclass(frozen=True)
class StaffTotals:
    actor: str
    goodwill_grants: int
    goodwill_points: int
    grace_points: int
    cancellations: int
    cancelled_points: int
    # Of every other kind of correction, such as a revocation or a restore.
    other_points: int = 0
    imported_points: int = 0


def events(
    connection: Connection, selection: Selection, limit: int, before: int | None = None
) -> list[Event]:
    """Newest first, from just before the event with the id `before`."""
    params = asdict(selection) | {"before": before}
    query = f"""
        SELECT id, at, actor, action, detail, user_id AS member, correction_id, points
        FROM office.audit_log WHERE {_where(params)} ORDER BY id DESC LIMIT %(limit)s
    """
    return fetch_all(connection, Event, query, params | {"limit": limit})


def all_events(connection: Connection, selection: Selection) -> Iterator[Event]:
    before = None
    while batch := events(connection, selection, _BATCH, before):
        yield from batch
        before = batch[-1].id


def staff_totals(connection: Connection, selection: Selection) -> list[StaffTotals]:
    """The points that each actor moved, whatever action is selected. Requests move none."""
    params = asdict(selection) | {"action": None}
    named = {"goodwill": Action.GOODWILL, "grace": Action.GRACE, "cancel": Action.CANCEL}
    named |= {"import": Action.IMPORT}
    others = [one for one in Action if one.startswith("correction.") and one not in named.values()]
    query = f"""
        SELECT actor,
               count(*) FILTER (WHERE action = %(goodwill)s) AS goodwill_grants,
               {_points("%(goodwill)s")} AS goodwill_points,
               {_points("%(grace)s")} AS grace_points,
               count(*) FILTER (WHERE action = %(cancel)s) AS cancellations,
               {_points("%(cancel)s")} AS cancelled_points,
               {_points("ANY (%(others)s)")} AS other_points,
               {_points("%(import)s")} AS imported_points
        FROM office.audit_log
        WHERE action = ANY (%(all)s) AND points > 0 AND {_where(params)}
        GROUP BY actor ORDER BY sum(points) DESC, actor
    """
    lists = {"others": list(map(str, others)), "all": list(map(str, [*named.values(), *others]))}
    return fetch_all(connection, StaffTotals, query, params | named | lists)


def _points(actions: str) -> str:
    return f"coalesce(sum(points) FILTER (WHERE action = {actions}), 0)::bigint"


def _where(params: dict[str, object]) -> str:
    chosen = [sql for name, sql in _CONDITIONS.items() if params.get(name) is not None]
    return " AND ".join(chosen) or "true"
