"""Which run of the checks is due. It goes by the recorded runs, so it catches up after downtime."""

import os
import re
from datetime import UTC, datetime, time, timedelta, tzinfo

from webapp.checks import runs
from webapp.checks.plans import Plan, plan_run
from webapp.checks.runs import Run, Scope
from webapp.database.connection import Connection, fetch_value
from webapp.errors import PointbookError
from webapp.ledger import settings

_DEFAULT_HOUR = 3
_NIGHTS_BETWEEN_FULL_RUNS = 6
_FIRST_RETRY = timedelta(minutes=15)
_MOST_DOUBLINGS = 5


def nightly_hour() -> int:
    text = os.environ.get("POINTBOOK_CHECK_HOUR", "").strip() or str(_DEFAULT_HOUR)
    if not re.fullmatch("[01]?[0-9]|2[0-3]", text):
        raise PointbookError(
            f"POINTBOOK_CHECK_HOUR must be a whole number from 0 to 23, not {text!r}."
        )
    return int(text)


def due_plan(connection: Connection, hour: int) -> Plan | None:
    """Any verdict since the hour last struck counts as that night's, whoever asked for it."""
    now: datetime = fetch_value(connection, "SELECT ledger.clock()")
    zone = settings.read_settings(connection).zone
    verdict = runs.latest_verdict(connection)
    if verdict is None and not settings.has_entries(connection):
        return None
    if _is_backing_off(runs.runs_after(connection, verdict), now):
        return None
    week_began = _last_struck(hour, zone, now, nights_ago=_NIGHTS_BETWEEN_FULL_RUNS)
    if not _ran_since(runs.latest_full_verdict(connection), week_began):
        return plan_run(connection, Scope.FULL)
    if not _ran_since(verdict, _last_struck(hour, zone, now)):
        return plan_run(connection, None)
    return None


def _last_struck(hour: int, zone: tzinfo, now: datetime, nights_ago: int = 0) -> datetime:
    # In UTC, so that an hour that summer time skips or repeats still strikes once.
    def on_day(days_ago: int) -> datetime:
        day = now.astimezone(zone).date() - timedelta(days=days_ago)
        return datetime.combine(day, time(hour), zone).astimezone(UTC)

    return on_day(nights_ago if on_day(0) <= now else nights_ago + 1)


def _ran_since(run: Run | None, moment: datetime) -> bool:
    return run is not None and run.started_at >= moment


def _is_backing_off(interrupted: list[Run], now: datetime) -> bool:
    """Whatever stopped a run may well stop the next, so each retry waits twice as long."""
    if not interrupted:
        return False
    wait: timedelta = _FIRST_RETRY * 2 ** min(len(interrupted) - 1, _MOST_DOUBLINGS)
    return now < (interrupted[-1].finished_at or now) + wait
