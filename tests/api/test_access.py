import re

from tests.helpers.shop import Shop, problem
from webapp.auth.tokens import credentials
from webapp.auth.tokens.scopes import Scope
from webapp.auth.tokens.store import find_token, revoke_token

VALID_BODIES = {
    "grants": {"points": 1},
    "spends": {"points": 1},
    "notes": {"text": "Rang twice"},
    "remove": {},
    "bulk-jobs": {"kind": "undo_job", "undoes_job_id": "1", "reason": "Slip"},
    "start": {},
    "stop": {},
    "shorten": {"reason": "Slip", "expires_on": "2040-01-01"},
    "restore": {"reason": "Ill", "expires_on": "2040-01-01"},
    "undo": {"reason": "Slip"},
    "merge": {"reason": "Same person", "into": "2"},
    "freeze": {"reason": "Stolen"},
    "unfreeze": {"reason": "Found"},
    "cancel": {"reason": "Back"},
    "revoke": {"reason": "Slip"},
    "extend": {"reason": "Ill", "expires_on": "2040-01-01"},
}
# The scope of each call. The tests read this, and not the declarations that they test.
SCOPES = {
    ("GET", "/docs"): None,
    ("GET", "/openapi.json"): None,
    ("POST", "/members/1/grants/1/extend"): Scope.CORRECTIONS,
    ("POST", "/members/1/grants/1/revoke"): Scope.CORRECTIONS,
    ("POST", "/members/1/spends/1/cancel"): Scope.CORRECTIONS,
    ("POST", "/members/1/grants/1/shorten"): Scope.CORRECTIONS,
    ("POST", "/members/1/grants/1/restore"): Scope.CORRECTIONS,
    ("POST", "/members/1/extend"): Scope.CORRECTIONS,
    ("POST", "/members/1/entries/1/undo"): Scope.CORRECTIONS,
    ("POST", "/members/1/merge"): Scope.MEMBERS,
    ("POST", "/members/1/freeze"): Scope.MEMBERS,
    ("POST", "/members/1/unfreeze"): Scope.MEMBERS,
    ("GET", "/members/1/notes"): Scope.MEMBERS,
    ("POST", "/members/1/notes"): Scope.MEMBERS,
    ("POST", "/members/1/notes/1/remove"): Scope.MEMBERS,
    ("POST", "/bulk-jobs"): Scope.MEMBERS,
    ("GET", "/bulk-jobs/1"): Scope.MEMBERS,
    ("GET", "/bulk-jobs/1/failures"): Scope.MEMBERS,
    ("POST", "/bulk-jobs/1/start"): Scope.MEMBERS,
    ("POST", "/bulk-jobs/1/stop"): Scope.MEMBERS,
    ("GET", "/entries"): Scope.READ,
    ("GET", "/integrity"): Scope.READ,
    ("GET", "/members/1"): Scope.READ,
    ("GET", "/members/1/balance"): Scope.READ,
    ("GET", "/members/1/history"): Scope.READ,
    ("GET", "/reports/balance-sheet"): Scope.READ,
    ("GET", "/reports/breakage"): Scope.READ,
    ("GET", "/reports/profit-and-loss"): Scope.READ,
    ("POST", "/members/1/grants"): Scope.WRITE,
    ("POST", "/members/1/spends"): Scope.WRITE,
}


def routes(app):
    api = app.extensions["api"]
    for rule in api.url_map.iter_rules():
        scope = getattr(api.view_functions[rule.endpoint], "scope", None)
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, re.sub("<[^>]+>", "1", rule.rule), scope


def attempts():
    """Each guarded call; a write with a valid body and with one that never reaches the ledger."""
    for (method, path), scope in SCOPES.items():
        if scope:
            bodies = [VALID_BODIES[path.rpartition("/")[2]], {}] if method == "POST" else [None]
            yield from ((method, path, body, scope) for body in bodies)


def test_the_table_has_every_call_and_no_other(app):
    assert {(method, path) for method, path, _ in routes(app)} == SCOPES.keys()


def test_only_the_docs_have_no_scope(app):
    assert {path for _, path, scope in routes(app) if not scope} == {"/docs", "/openapi.json"}


def test_each_call_takes_its_own_scope_and_no_other(app, connection, books):
    books.of("1").grant(10)
    for held in Scope:
        shop = Shop(app, connection, held)
        for method, path, body, needed in attempts():
            response = shop.send(method, path, json=body)
            if held is Scope.MEMBERS and path.endswith("/undo"):
                # It undoes merges and freezes, so this token is told what is wrong with a request.
                assert response.status_code in (403, 404, 422)
            elif held is needed:
                assert response.status_code not in (401, 403), path
            else:
                assert problem(response) == (403, "insufficient_scope"), path


def test_goodwill_needs_both_write_and_corrections(app, connection):
    def status(*scopes):
        shop = Shop(app, connection, *scopes)
        return shop.post("/members/M1/grants", points=1, category="goodwill").status_code

    assert (status(Scope.WRITE), status(Scope.CORRECTIONS)) == (403, 403)
    assert status(Scope.WRITE, Scope.CORRECTIONS) == 201


def test_no_call_works_without_a_known_token(app, shop, books):
    for header, code in [
        ("", "missing_token"),
        ("Bearer ", "missing_token"),
        (f"Basic {shop.secret}", "missing_token"),
        (f"Bearer {shop.secret[:-1]}", "invalid_token"),
        ("Bearer é\x00", "invalid_token"),
    ]:
        for method, path, body, _ in attempts():
            response = shop.send(method, path, {"Authorization": header}, json=body)
            assert problem(response) == (401, code)
            assert response.headers["WWW-Authenticate"] == "Bearer"
    assert books.row_counts()["member"] == 0


def test_an_admins_login_is_not_a_token(admin):
    assert problem(admin.client.get("/api/v1/integrity")) == (401, "missing_token")


def test_a_revoked_token_fails_on_its_next_call_even_a_replay(app, shop, connection):
    # Enough calls for the statement to be prepared, and its plan cached.
    for _ in range(15):
        assert shop.post("/members/1/grants", points=1, reference="a").status_code < 300
    revoke_token(connection, shop.token, actor="test")
    assert problem(shop.post("/members/1/grants", points=1, reference="a"))[1] == "invalid_token"
    for method, path, body, _ in attempts():
        assert problem(shop.send(method, path, json=body)) == (401, "invalid_token")


def test_last_use_is_written_at_most_once_in_the_interval(
    app, shop, books, connection, monkeypatch
):
    def last_used_after_calling(caller, day):
        books.on(day)
        caller.post("/members/M1/spends", points=1)
        return find_token(connection, caller.token.id).last_used_at.date().isoformat()

    assert last_used_after_calling(shop, "2025-03-02") == "2025-03-02"
    assert last_used_after_calling(shop, "2025-03-03") == "2025-03-02"
    monkeypatch.setattr(credentials, "NOTE_USE_EVERY_SECONDS", 0)
    other = Shop(app, connection)
    assert last_used_after_calling(other, "2025-03-04") == "2025-03-04"
    assert last_used_after_calling(other, "2025-03-05") == "2025-03-05"


def test_a_call_does_not_wait_for_its_tokens_row(shop, connection):
    with connection.transaction():
        connection.execute("SET LOCAL idle_in_transaction_session_timeout = '10s'")
        connection.execute("SELECT FROM office.api_token FOR UPDATE")
        assert shop.post("/members/M1/grants", points=1).status_code == 201
