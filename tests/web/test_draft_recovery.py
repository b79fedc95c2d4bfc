import io
import json

import pytest

from tests.auth.sign_in.steps import everything_stored, pass_time
from tests.helpers.stories import split_spend
from tests.helpers.visitor import PASSWORD, create_staff
from webapp.auth.staff.crypto import Keys
from webapp.web import draft_recovery

GOODWILL = "/members/M1/goodwill"
# Larger than a cookie can be.
NOTE = "Aiko rang. " + "あ" * 1900


@pytest.fixture
def form(books, support):
    """Previewed, so that one more press would post it."""
    split_spend(books)
    return support.get(GOODWILL).submit("Update", points="25", reason="Other", note=NOTE)


def sign_in(page, name="support"):
    return page.submit("Sign in", email=f"{name}@example.com", password=PASSWORD)


def test_a_draft_comes_back_once_and_posts_only_when_confirmed(books, connection, form, support):
    pass_time(connection, "31 minutes")
    login = form.submit("Confirm")
    assert login.url == f"/login?next={GOODWILL}"
    assert "signed out, so nothing was posted" in login.text(".notice")
    assert "Aiko" not in login.response.text + everything_stored(connection)

    back = sign_in(login)
    assert (back.value("note"), back.value("once")) == (NOTE, form.value("once"))
    assert (books.balance(), support.get(GOODWILL).value("note")) == (50, "")
    back.submit("Confirm")
    assert books.balance() == 75


def test_only_its_author_gets_a_draft(app, books, form, support):
    create_staff(app, "support", "other")
    support.get("/").submit("Sign out")
    assert sign_in(form.submit("Confirm"), "other").value("note") == ""
    stale = form.submit("Confirm")
    assert (stale.status, "Aiko rang" in stale.response.text) == (400, False)
    assert (books.balance(), support.get(GOODWILL).value("note")) == (50, "")

    sign_in(support.get("/").submit("Sign out"))
    assert support.get(GOODWILL).value("note") == NOTE


def test_a_token_from_before_a_new_sign_in_leads_straight_to_the_draft(books, form, support):
    sign_in(support.get("/").submit("Sign out"))
    back = form.submit("Confirm")
    assert "Nothing was posted, and your draft is back" in back.text(".notice")
    assert (back.value("points"), books.balance()) == ("25", 50)
    response = form.submit("Update", headers={"HX-Request": "true"}).response
    assert response.headers["HX-Redirect"] == GOODWILL


def test_a_draft_expires_and_is_deleted(connection, form):
    pass_time(connection, "31 minutes")
    login = form.submit("Confirm")
    pass_time(connection, "61 minutes")
    assert sign_in(login).value("note") == ""
    assert connection.execute("SELECT count(*) FROM office.form_draft").fetchone() == (0,)


def test_what_cannot_be_kept_is_not_promised(connection, form):
    pass_time(connection, "31 minutes")
    for values in ({"draft_stamp": "ñot ours"}, {"note": "x" * draft_recovery.MAX_BYTES}):
        assert "Sign in and send the form again" in form.submit("Confirm", **values).text(".notice")
    form.submit("Confirm", headers={"Sec-Fetch-Site": "cross-site"})
    assert connection.execute("SELECT count(*) FROM office.form_draft").fetchone() == (0,)


def test_passwords_codes_and_files_are_never_kept(connection, lead):
    for path in ("/account", "/account/two-step"):
        assert lead.get(path).html.select("[name=draft_stamp]") == []
    form = lead.get("/bulk-jobs/goodwill")
    pass_time(connection, "31 minutes")
    login = form.submit("Preview", points="5", file=(io.BytesIO(b"M1"), "list.csv"))
    (content,) = connection.execute("SELECT content FROM office.form_draft").fetchone()
    kept = json.loads(Keys("test").decrypt(content))
    assert kept.keys() == {"pasted", "points", "expires_on", "reason", "note", "once"}
    back = sign_in(login, "lead")
    assert (back.value("points"), "chosen again" in back.text(".notice")) == ("5", True)
