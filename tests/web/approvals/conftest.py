import io
from dataclasses import replace

import pytest

from webapp.importing.uploads import tasks
from webapp.ledger.programme import read_programme, save_programme


@pytest.fixture
def threshold(connection):
    save_programme(connection, replace(read_programme(connection), approval_threshold=1000), "test")


@pytest.fixture
def dry_run(admin, monkeypatch):
    """Call it with a file's text, for the page of its dry run."""
    monkeypatch.setattr(tasks, "WAIT_SECONDS", 60)

    def run(text, **choices):
        data = {"files": [(io.BytesIO(text.encode()), "a.csv")], "csrf_token": admin.csrf_token()}
        return admin.post("/admin/imports", data).submit("Start the dry run", **choices)

    return run
