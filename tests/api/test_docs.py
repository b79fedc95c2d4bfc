import json
import os
import re
import subprocess
import sys
from pathlib import Path
from threading import Thread

import pytest
from bs4 import BeautifulSoup
from werkzeug.serving import make_server

from webapp import resources
from webapp.api import openapi
from webapp.api.problems import PROBLEMS

MANUAL = (resources.DOCS / "api.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


def documents(text):
    text = re.sub(r'("request_id": ?)"\w+"', r'\1"random"', text)
    while text := text.strip():
        document, end = json.JSONDecoder().raw_decode(text)
        yield document
        text = text[end:]


@pytest.fixture
def address(app):
    server = make_server("127.0.0.1", 0, app)
    thread = Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    yield f"http://127.0.0.1:{server.port}"
    server.shutdown()
    thread.join()


@pytest.mark.single_server("The manual shows the ids 1 to 4.")
def test_the_manuals_commands_print_the_answers_that_it_shows(address, database_url, books):
    books.on("2025-03-01")
    sets_address, *commands = blocks("sh")
    assert re.fullmatch(r"API=\S+/api/v1\n", sets_address)
    environment = os.environ | {
        "API": f"{address}/api/v1",
        "DATABASE_URL": database_url,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
    }
    script = "".join(commands)
    run = subprocess.run(
        ["sh", "-euc", script], env=environment, capture_output=True, text=True, timeout=60
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert list(documents(run.stdout)) == list(documents("".join(blocks("json"))))
    assert books.buckets() == {"2040-06-30": 100, "2040-07-31": 100}


def test_each_error_code_has_a_heading_with_its_status():
    headings = re.findall(r"^### `(\w+)`\n\nStatus (\d+)\.", MANUAL, re.MULTILINE)
    assert headings == [(code, str(status)) for code, (status, _) in PROBLEMS.items()]


def test_the_manual_lists_each_call_with_its_scope():
    listed = re.findall(r"^\| `(GET|POST) (\S+)` \| `(\w+)` \|", MANUAL, re.MULTILINE)
    assert listed == [
        (method.upper(), path, *call["security"][0]["token"])
        for path, item in openapi.document()["paths"].items()
        for method, call in item.items()
        if method != "parameters"
    ]


def test_the_docs_page_is_public_and_needs_no_other_site(app):
    client = app.test_client()
    html = BeautifulSoup(client.get("/api/v1/docs").text, "html.parser")
    ids = [element["id"] for element in html.select("[id]")]
    assert len(ids) == len(set(ids))
    assert set(PROBLEMS) <= set(ids)
    assert html.select("script, style, [style]") == []
    for element in html.select("[href], [src]"):
        target = element.get("href") or element["src"]
        if target.startswith("#"):
            assert target[1:] in ids
        else:
            assert re.match(r"/\w", target)
            with client.get(target) as response:
                assert response.status_code == 200
    assert len(html.select(".call")) == json.dumps(openapi.document()).count('"operationId"')
    fields = [name.text for name in html.select("#call-cancel .fields p:first-child code")]
    assert {"spend_id", "Idempotency-Key", "grace_days", "lapsed", "grant_id"} <= set(fields)
