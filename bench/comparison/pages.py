"""Page benchmarks: the URLs to request, and how many buffers each page reads."""

import re
from datetime import timedelta
from decimal import Decimal
from random import Random
from statistics import median

from flask import Flask
from flask.testing import FlaskClient

from bench.comparison.loading import ACTOR, HISTORY_DAYS
from bench.comparison.server import BenchError, BenchServer
from webapp.auth.staff.accounts import add_staff
from webapp.auth.staff.roles import Role
from webapp.database import orm
from webapp.ledger import settings
from webapp.ledger.references import IS_SEARCHABLE
from webapp.reports.money.valuations import Terms, set_valuation

PAGES = (
    "/",
    "/members",
    "/members?q={member}",
    "/members?q={name}",
    "/members?q={initial}",
    "/members?q=m{member}@example.com",
    "/members?q={reference}",
    "/members/{member}",
    "/members/{member}?as_of={day}",
    "/members/{buyer}/order?reference={order}",
    "/members/{member}/history",
    "/members/{member}/history?text={reference}&kind=spend&to={day}",
    "/members/{member}/grants",
    "/members/{member}/timeline",
    "/members/{member}/entries/{grant}",
    "/members/{member}/entries/{spend}",
    "/members/{member}/statement",
    "/members/{member}/spends/{spend}/cancel",
    "/members/{member}/grants/{grant}/revoke",
    "/members/{member}/grants/{grant}/extend",
    "/members/{member}/grants/{grant}/shorten",
    "/members/{member}/grants/{grant}/restore",
    "/members/{member}/entries/{spend}/undo",
    "/members/{member}/extend",
    "/members/{member}/merge?into=1",
    "/members/{member}/freeze",
    "/members/{member}/unfreeze",
    "/members/{member}/goodwill",
    "/members/{member}/spend",
    "/expiring",
    "/reports/balance-sheet",
    "/reports/balance-sheet?as_of={day}",
    "/reports/profit-and-loss",
    "/reports/profit-and-loss?from={year_before}&to={day}",
    "/reports/breakage",
    "/reports/entries?figure=granted&from={year_before}&to={day}",
    "/reports/entries?figure=spent&from={year_before}&to={day}",
    "/reports/entries?figure=expired&from={year_before}&to={day}",
    "/reports/entries?figure=held&as_of={day}",
    "/reports/forecast",
    "/reports/journal",
    "/reports/valuations",
    "/reports/close",
    "/integrity",
    "/approvals",
    "/audit",
)
_EMAIL, _PASSWORD = "bench@example.com", "for a throwaway ledger"
_SAMPLE_MEMBER = """
    SELECT m.name, (SELECT max(id) FROM ledger.deposit WHERE user_id = m.user_id),
           (SELECT max(id) FROM ledger.withdraw WHERE user_id = m.user_id AND kind = 'spend')
    FROM ledger.member m WHERE m.user_id = %s
"""
_SAMPLE_ORDER = f"""
    SELECT user_id, reference FROM ledger.withdraw
    WHERE {IS_SEARCHABLE} AND kind = 'spend' AND ledger.reference_key(reference) >= %s
    ORDER BY ledger.reference_key(reference) LIMIT 1
"""


def open_office(bench: BenchServer, app: Flask) -> FlaskClient:
    """A client signed in as an admin. Also sets a valuation, so that reports compute money too."""
    first_day = settings.today(bench.connection) - timedelta(HISTORY_DAYS + 40)
    terms = Terms(first_day.replace(day=1), Decimal("0.01"), Decimal("0.5"))
    with bench.connection.transaction():
        set_valuation(bench.connection, terms, ACTOR)
    with app.app_context(), orm.transaction():
        add_staff(_EMAIL, Role.ADMIN, _PASSWORD, actor=ACTOR)
    client = app.test_client()
    token = re.findall(r'name="csrf_token"[^>]*value="([^"]+)"', client.get("/login").text)[0]
    client.post("/login", data={"email": _EMAIL, "password": _PASSWORD, "csrf_token": token})
    return client


def pick_addresses(bench: BenchServer, times: int) -> dict[str, list[str]]:
    """For each page, URLs with members and days picked at random."""
    random, today = Random(1), settings.today(bench.connection)
    samples = []
    for _ in range(times):
        member, day = random.randint(1, bench.members), today - timedelta(random.randint(1, 700))
        [(name, grant, spend)] = bench.connection.execute(_SAMPLE_MEMBER, [str(member)])
        [(buyer, order)] = bench.connection.execute(_SAMPLE_ORDER, [str(member % 3 + 1)])
        samples.append(
            {"member": member, "name": name.split()[1], "initial": name[0]}
            | {"grant": grant, "spend": spend, "reference": f"day-{random.randint(0, 40)}"}
            | {"buyer": buyer, "order": order}
            | {"day": day, "year_before": day - timedelta(365)}
        )
    return {page: [page.format(**sample) for sample in samples] for page in PAGES}


def buffers_for(bench: BenchServer, client: FlaskClient, addresses: list[str]) -> float:
    """The median number of buffers read, over one request to each URL."""
    used = []
    for address in addresses:
        flush_statistics(client.application)
        before = bench.buffers_used()
        if (status := client.get(address).status_code) != 200:
            raise BenchError(f"{address} answered {status}.")
        flush_statistics(client.application)
        used.append(bench.buffers_used() - before)
    return median(used)


def flush_statistics(app: Flask) -> None:
    """Have the app's connection report what it has read. With one thread, it has only one."""
    with app.app_context():
        orm.connection().execute("SELECT pg_stat_force_next_flush()")
