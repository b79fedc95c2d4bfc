import json
import re


def test_create_prints_only_a_token_that_works_and_is_not_stored(pointbook, app, connection):
    result = pointbook("token", "create", "shop")
    assert re.fullmatch(r"pb_[0-9a-f]{64}\n", result.output)
    secret = result.stdout.strip()
    headers = {"Authorization": f"Bearer {secret}"}
    assert app.test_client().get("/api/v1/integrity", headers=headers).status_code == 200
    stored = connection.execute(
        "SELECT t::text, a::text FROM office.api_token t, office.audit_log a"
    ).fetchall()
    assert "shop (token 1): read, write, corrections, members" in stored[0][1]
    assert secret[3:20] not in str(stored)


def test_list_shows_each_tokens_scopes_and_status(pointbook):
    assert "There are no tokens" in pointbook("token", "list").stderr
    secret = pointbook("token", "create", "[b]BI", "--scope", "write", "--scope", "read").stdout
    pointbook("token", "create", "old", "--scope", "read")
    pointbook("token", "revoke", "old")
    rows = [" ".join(line.split()) for line in pointbook("token", "list").stdout.splitlines()]
    assert rows[1] == f"1 [b]BI {secret.strip()[-4:]} read, write never active none"
    assert rows[2].endswith("read never revoked none")
    tokens = json.loads(pointbook("token", "list", "--json").stdout)["tokens"]
    assert [(token["scopes"], bool(token["revoked_at"])) for token in tokens] == [
        (["read", "write"], False),
        (["read"], True),
    ]


def test_revoke_takes_an_id_or_a_name_that_is_not_shared_and_is_audited_once(pointbook, connection):
    for _ in range(2):
        pointbook("token", "create", "shop")
    shared = pointbook("token", "revoke", "shop")
    assert (shared.exit_code, "Give an id: 2, 1." in shared.stderr) == (1, True)
    for which, number in [("1", 1), ("1", 1), ("shop", 2)]:
        assert pointbook("token", "revoke", which).stderr == f"Token {number}, shop, is revoked.\n"
    assert pointbook("token", "revoke", "9" * 30).exit_code == 1
    audited = "SELECT count(*) FROM office.audit_log WHERE action = 'token.revoke'"
    assert connection.execute(audited).fetchone() == (2,)


def test_a_cap_is_set_changed_and_removed_and_each_change_is_audited(pointbook, connection):
    pointbook("token", "create", "shop", "--daily-cap", "5,000")
    for points, exit_code in [("0", 0), ("0", 0), ("1.5", 2), ("9" * 15, 1), ("None", 0)]:
        assert pointbook("token", "cap", "shop", points).exit_code == exit_code
    audited = connection.execute("SELECT detail FROM office.audit_log ORDER BY id")
    assert [detail.partition("daily cap: ")[2] for (detail,) in audited] == [
        *("5,000", "5,000 → 0", "0 → none")
    ]


def test_a_bad_name_or_scope_makes_no_token(pointbook):
    for name in (" ", "x" * 81, "a\x1b[2J", "\udcff"):
        assert pointbook("token", "create", name).exit_code == 1
    assert pointbook("token", "create", "shop", "--scope", "admin").exit_code == 2
    assert json.loads(pointbook("token", "list", "--json").stdout) == {"tokens": []}
