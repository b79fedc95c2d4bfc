import pytest

from tests.helpers.visitor import PASSWORD, Visitor, create_staff
from webapp.app import create_app
from webapp.ledger.settings import read_settings

FIRST_ADMIN = {"name": "Ada", "email": "ada@example.com", "password": PASSWORD}


@pytest.mark.parametrize(
    ("role", "heading"),
    [
        ("support", "Find a member"),
        ("lead", "Find a member"),
        ("finance", "Finance overview"),
        ("admin", "Admin overview"),
    ],
)
def test_each_role_lands_on_its_own_home(signed_in, role, heading):
    page = signed_in(role).get("/")
    assert page.text("h1") == heading
    assert ("Set up Pointbook" if role == "admin" else "has no entries yet") in page.text()


def test_passwords_are_stored_as_argon2(app, connection):
    create_staff(app, "support")
    assert (
        connection.execute("SELECT password_hash FROM office.staff")
        .fetchone()[0]
        .startswith("$argon2id$")
    )


def test_the_address_may_be_typed_in_any_case(app):
    create_staff(app, "support")
    assert Visitor(app).sign_in(" Support@Example.com ").url == "/"


@pytest.mark.parametrize(
    ("email", "password"),
    [("support@example.com", "wrong"), ("nobody@example.com", PASSWORD), ("a\0b@c", "x\0y")],
)
def test_a_failed_sign_in_does_not_say_which_part_was_wrong(app, email, password):
    create_staff(app, "support")
    page = Visitor(app).sign_in(email, password)
    assert page.texts(".notice") == ["The e-mail address or the password is wrong."]
    assert page.value("password") == ""


def test_signing_out_closes_the_pages(support):
    support.get("/").submit("Sign out")
    assert support.get("/members").url.startswith("/login")


def test_changing_a_password_signs_out_every_other_browser(app, support):
    elsewhere = Visitor(app)
    elsewhere.sign_in("support@example.com")
    new = "four more other words"
    page = support.get("/account").submit(
        "Change password", current=PASSWORD, password=new, again=new
    )
    assert "Your password is changed" in page.text()
    assert elsewhere.get("/").url == "/login"
    assert elsewhere.sign_in("support@example.com", new).url == "/"


def test_changing_a_password_needs_the_current_one(support):
    page = support.get("/account").submit(
        "Change password", current="guess", password="x" * 12, again="x" * 12
    )
    assert page.texts(".error") == ["That is not your current password."]


def test_the_set_up_link_creates_the_first_admin_and_then_stops_working(app, connection):
    page = Visitor(app).get("/setup/first-admin")
    late = Visitor(app).get("/setup/first-admin")
    home = page.submit("Create the admin", time_zone="Asia/Tokyo", currency="jpy", **FIRST_ADMIN)
    assert home.text("h1") == "Admin overview"
    assert (read_settings(connection).time_zone, read_settings(connection).currency) == (
        "Asia/Tokyo",
        "JPY",
    )
    assert (
        late.submit("Create the admin", **FIRST_ADMIN | {"email": "eve@example.com"}).status == 404
    )


def test_a_mistake_at_set_up_creates_nobody_and_keeps_what_was_typed(app):
    page = (
        Visitor(app)
        .get("/setup/first-admin")
        .submit("Create the admin", currency="yen", **FIRST_ADMIN)
    )
    assert "not a currency code" in page.text(".error")
    assert page.value("email") == "ada@example.com"
    assert Visitor(app).get("/setup/first-admin").status == 200


@pytest.mark.parametrize("token", ["wrong", "é"])
def test_a_wrong_set_up_link_finds_nothing(app, token):
    assert Visitor(app).get(f"/setup/{token}").status == 404


def test_without_its_database_the_app_says_so(postgres):
    visitor = Visitor(create_app(postgres.url_of("missing"), "test"))
    assert visitor.get("/readyz").status == 503
    assert "The database is not answering" in visitor.get("/login").text()


def test_the_health_check_needs_no_login(app):
    assert app.test_client().get("/healthz").json == {"status": "ok"}


def test_the_set_up_link_works_until_there_is_an_admin(app):
    create_staff(app, "support")
    assert (
        Visitor(app).get("/setup/first-admin").submit("Create the admin", **FIRST_ADMIN).url == "/"
    )
