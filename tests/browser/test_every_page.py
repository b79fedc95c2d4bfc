"""Every kind of page, found by following links: accessible, and no wider than a phone."""

from urllib.parse import urlsplit

import pytest

from tests.helpers.accessibility import faults_of
from webapp.cli.demo.setup import prepare
from webapp.ledger.checks.runner import run_checks

PASSWORD = "a few unrelated words"
# States that the first link to each kind of page does not reach. Entry 8 is a spend.
STATES = [
    "/members/C10001/spends/8/cancel",
    "/members/C10001/entries/8",
    "/members/C10001/grants/3/revoke",
    "/members/C10001/grants/3/extend",
    "/members/C10001/timeline?select=8",
    "/no-such-page",
    "/members/C10001?as_of=soon",
]


@pytest.mark.single_server("The demo replaces the ledger with one that is not distributed.")
def test_axe_finds_nothing_serious_on_any_page_light_or_dark(app, database_url, browse):
    prepare(database_url, members=20, password=PASSWORD)
    run_checks(database_url, "test")
    routes = app.url_map.bind("localhost")
    page = browse(None)
    faults = faults_of(page)

    page = browse("admin", "auditor")
    queue, seen = ["/", *STATES], {"home.index"}
    while queue:
        page.goto(queue.pop())
        faults += faults_of(page)
        for link in page.evaluate("[...document.querySelectorAll('a[href]')].map(a => a.href)"):
            address = urlsplit(link)
            if (
                address.hostname == "127.0.0.1"
                and "." not in address.path
                and routes.test(address.path)
            ):
                endpoint = routes.match(address.path)[0]
                if endpoint not in seen:
                    seen.add(endpoint)
                    queue.append(link)
    for role in ("support", "finance"):
        faults += faults_of(browse(role, f"new-{role}"))

    assert faults == []
    assert seen >= {"corrections.goodwill", "receipts.show", "integrity.show", "details.erase"}
