"""Generated requests, valid and not. For a longer search, set API_EXAMPLES and API_SEED."""

import os
from itertools import cycle

import hypothesis
import pytest
import schemathesis
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from webapp.api import openapi

EXAMPLES = int(os.environ.get("API_EXAMPLES", 10))
SEED = int(os.environ.get("API_SEED", 1))

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
    checks.negative_data_rejection,
]


@pytest.fixture
def schema(app):
    return schemathesis.openapi.from_wsgi("/api/v1/openapi.json", app)


def test_the_document_is_valid_openapi(schema):
    schema.validate()
    assert schema.raw_schema["servers"] == [{"url": "/api/v1"}]


def test_no_generated_request_gets_a_500_or_an_answer_off_the_schema(
    schema, shop, books, pointbook
):
    books.grant(1000, "2025-03-31")
    known = {"member": "M1", "grant_id": str(books.grant(10**12, "2025-12-31").id)}
    known |= {"spend_id": str(books.spend(10**11).id), "points": 7, "expires_on": "2026-06-30"}
    known["note_id"] = shop.post("/members/M1/notes", text="Rang twice").json["id"]
    books.on("2025-04-05").grant(10**6, "9999-12-31")
    job = {"kind": "goodwill", "members": [{"member": "M1", "points": 7}], "reason": "Outage"}
    known["job_id"] = shop.post("/bulk-jobs", **job).json["id"]
    shop.post(f"/bulk-jobs/{known['job_id']}/start")
    pointbook("check")
    pointbook("valuation", "set", "--from", "2025-01-01", "--point-value", "0.01")
    succeeded, turns = set(), cycle([True, True, False])

    def fit_to_ledger(case):
        """Made-up ids and dates alone would get little but refusals."""
        for values in (case.path_parameters, case.body, case.query):
            if isinstance(values, dict):
                values.update({name: known[name] for name in values.keys() & known.keys()})

        # Which fields go together depends on the kind, and the document does not say.
        if case.operation.path == "/bulk-jobs":
            case.body = job | {
                name: case.body[name] for name in case.body.keys() & {"reason", "note"}
            }

    def search(operation, mode):
        @hypothesis.seed(SEED)
        @hypothesis.settings(
            max_examples=EXAMPLES,
            database=None,
            deadline=None,
            # The ledger keeps what is posted, so a failure cannot be replayed to shrink it.
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(operation.as_strategy(generation_mode=mode))
        def send(case):
            if mode is GenerationMode.POSITIVE and next(turns):
                fit_to_ledger(case)
            response = case.call(headers={"Authorization": f"Bearer {shop.secret}"})
            case.validate_response(response, checks=CHECKS)
            if response.status_code < 300:
                succeeded.add(operation.path)

        send()

    # Backwards, so that the grant is extended before it is revoked.
    for found in reversed(list(schema.get_all_operations())):
        for mode in GenerationMode:
            search(found.ok(), mode)
    assert succeeded == set(openapi.document()["paths"])
    assert books.violations() == {}
