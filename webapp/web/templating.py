"""The filters and functions that templates use."""

from datetime import datetime
from urllib.parse import urlencode

from flask import Flask, g, request, url_for
from flask_login import current_user
from jinja2 import StrictUndefined

from webapp import formatting
from webapp.auth.staff.actors import bulk_job_behind, describe_actor, import_behind
from webapp.database.orm import connection
from webapp.ledger.kinds import kind_named
from webapp.ledger.references import visible_reference
from webapp.ledger.settings import Settings, read_settings, today
from webapp.ledger.values import NEVER
from webapp.web.access import may_open
from webapp.web.days import years_too_far
from webapp.web.navigation import navigation


def ledger_settings() -> Settings:
    if "ledger_settings" not in g:
        g.ledger_settings = read_settings(connection())
    settings: Settings = g.ledger_settings
    return settings


def this_page(**changes: object) -> str:
    """The current URL with some of its query changed. None removes an argument."""
    query = {**request.args, **changes}
    path = url_for(request.endpoint or "home.index", **(request.view_args or {}))
    kept = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(kept)}" if kept else path


def init_app(app: Flask) -> None:
    environment = app.jinja_env
    environment.undefined = StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters.update(
        actor=describe_actor,
        bulk_job_behind=bulk_job_behind,
        change=formatting.show_change,
        count_of=formatting.show_count,
        day=formatting.show_day,
        days_from=formatting.show_days_until,
        expiry=formatting.show_expiry,
        import_behind=import_behind,
        moment=_moment,
        month=formatting.show_month,
        number=formatting.show_number,
        percent=formatting.show_percent,
        reference=visible_reference,
    )
    environment.globals.update(
        NEVER=NEVER,
        current_user=current_user,
        kind_named=kind_named,
        may_open=may_open,
        navigation=navigation,
        this_page=this_page,
        years_too_far=lambda day: years_too_far(day, today(connection())),
        zone=lambda: formatting.show_zone(ledger_settings().time_zone),
    )


def _moment(moment: datetime) -> str:
    return formatting.show_moment(moment, ledger_settings().zone)
