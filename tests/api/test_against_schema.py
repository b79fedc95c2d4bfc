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


def prepare_member(shop, books, call):
    """A member of the call's own, and the values with which that call can succeed."""
    books, other = books.on("2025-03-01").of(call), books.of(f"{call} too")
    expiring, lasting = books.grant(1000, "2025-03-31"), books.grant(10**12, "2026-12-31")
    known = {"member": call, "into": other.member, "points": 7, "expires_on": "2027-06-30"}
    known["note_id"] = shop.post(f"/members/{call}/notes", text="Rang twice").json["id"]
    known["grant_id"] = str((expiring if call == "restore" else lasting).id)
    other.grant(5)
    known["spend_id"] = known["entry_id"] = str(books.spend(999).id)
    if call == "unfreeze":
        books.freeze()
    return known | ({"expires_on": "2026-06-30"} if call == "shorten" else {})


def test_no_generated_request_gets_a_500_or_an_answer_off_the_schema(
    schema, shop, books, pointbook
):
    operations = [found.ok() for found in schema.get_all_operations()]
    prepared = {
        one.label: prepare_member(shop, books, one.definition.raw["operationId"])
        for one in operations
    }
    books.on("2025-04-05").grant(10**6, "9999-12-31")
    job = {"kind": "goodwill", "members": [{"member": "M1", "points": 7}], "reason": "Outage"}
    job_id = shop.post("/bulk-jobs", **job).json["id"]
    shop.post(f"/bulk-jobs/{job_id}/start")
    pointbook("check")
    pointbook("valuation", "set", "--from", "2025-01-01", "--point-value", "0.01")
    succeeded, turns = set(), cycle([True, True, False])

    def fit_to_ledger(case):
        """Made-up ids and dates alone would get little but refusals."""
        known = prepared[case.operation.label] | {"job_id": job_id}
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

    for operation in operations:
        for mode in GenerationMode:
            search(operation, mode)
    assert succeeded == set(openapi.document()["paths"])
    assert books.violations() == {}
