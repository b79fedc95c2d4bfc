from tests.helpers.shop import Shop

PAGE = "/admin/tokens"


def test_a_new_token_is_shown_once_and_works_until_it_is_revoked(admin):
    form = admin.get(PAGE)
    assert "No tokens yet" in form.text()
    created = form.submit("Create token", name="<b>Till</b>")
    secret = created.text("#secret")
    headers = {"Authorization": f"Bearer {secret}"}
    assert admin.client.get("/api/v1/integrity", headers=headers).status_code == 200

    reloaded = form.submit("Create token", name="<b>Till</b>")
    assert "cannot be shown again" in reloaded.text(".notice")
    assert secret not in reloaded.response.text
    [[name, scopes, made, last_used, cap, status, _]] = reloaded.rows("Tokens")
    assert name == f"<b>Till</b> Token 1, ends in {secret[-4:]}"
    assert (scopes, cap, status) == ("Read, write", "None", "Active")
    assert made.endswith("Admin")
    assert last_used != "Never"

    question = reloaded.follow("Revoke")
    assert admin.client.get("/api/v1/integrity", headers=headers).status_code == 200
    assert question.submit("Revoke token").rows("Tokens")[0][5].startswith("Revoked")
    assert admin.client.get("/api/v1/integrity", headers=headers).status_code == 401
    assert admin.get(f"{PAGE}/2/revoke").status == 404


def test_the_form_says_what_is_missing_and_keeps_what_was_typed(admin):
    page = admin.get(PAGE).submit("Create token", name="Till", scopes=False)
    assert (page.status, page.value("name")) == (422, "Till")
    assert page.texts(".error") == ["Choose at least one thing that the token may do."]
    page = page.submit("Create token", name=" ", scopes="corrections")
    assert page.texts(".error") == ["Enter a name for the token."]
    assert page.value("scopes") == "corrections"
    assert page.submit("Create token", name="Till", scopes="admin").status == 422
    assert "No tokens yet" in admin.get(PAGE).text()


def test_a_cap_is_set_with_the_token_and_changed_later(admin):
    secret = admin.get(PAGE).submit("Create token", name="Till", daily_cap="10").text("#secret")

    def grant():
        options = {"headers": {"Authorization": f"Bearer {secret}"}, "json": {"points": 7}}
        return admin.client.post("/api/v1/members/M1/grants", **options).status_code

    assert [grant(), grant()] == [201, 409]
    form = admin.get(PAGE).follow("10")
    assert "7 points counted today" in form.text()
    assert form.submit("Save", daily_cap="-1").status == 422
    assert form.submit("Save", daily_cap="").rows("Tokens")[0][4] == "None"
    assert grant() == 201


def test_an_entry_is_shown_under_its_tokens_name(app, connection, support):
    grant = Shop(app, connection).post("/members/M1/grants", points=5).json
    assert "Shop (API token 1)" in support.get(f"/members/M1/entries/{grant['id']}").text()
