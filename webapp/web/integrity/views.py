"""The integrity page, and each run's own."""

from flask import Blueprint, abort, current_app, render_template, url_for
from flask.typing import ResponseReturnValue

from webapp.checks import runs
from webapp.checks.catalogue import CHECKS
from webapp.checks.plans import Plan
from webapp.checks.runner import start_checks
from webapp.checks.runs import Run
from webapp.database.orm import connection, transaction
from webapp.staff.roles import Permission
from webapp.web import htmx
from webapp.web.access import requires, signed_in
from webapp.web.fields import page_number

blueprint = Blueprint("integrity", __name__, url_prefix="/integrity")


@blueprint.get("")
@requires(Permission.READ_INTEGRITY)
def index() -> str:
    _live_runs()
    history = runs.runs_page(connection(), page_number(), 10)
    return _render("integrity/index.html", runs.latest_run(connection()), history=history)


@blueprint.post("/runs")
@requires(Permission.RUN_CHECKS)
def start() -> ResponseReturnValue:
    start_checks(current_app.config["DATABASE_URL"], signed_in().actor, lambda _: Plan())
    return htmx.go_to(url_for(".index"))


@blueprint.get("/runs/<int(max=2147483647):run_id>")
@requires(Permission.READ_INTEGRITY)
def show(run_id: int) -> str:
    _live_runs()
    run = runs.find_run(connection(), run_id) or abort(404, f"There is no check run {run_id}.")
    return _render("integrity/run.html", run)


def _live_runs() -> list[Run]:
    if not runs.unfinished_runs(connection()):
        return []
    with transaction() as writing:
        runs.close_abandoned_runs(writing)
        return runs.unfinished_runs(writing)


def _render(template: str, run: Run | None, **context: object) -> str:
    results = runs.results_of(connection(), run.id) if run else []
    return render_template(template, run=run, results=results, checks=CHECKS, **context)
