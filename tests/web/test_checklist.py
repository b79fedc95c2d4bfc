"""The set-up checklist, and the settings that it leads to."""

import pytest

from tests.helpers import filled
from tests.helpers.finance import value
from tests.helpers.visitor import create_staff
from webapp import resources
from webapp.auth.tokens import store
from webapp.auth.tokens.scopes import Scope
from webapp.database.connection import connect
from webapp.database.migrations import migrate
from webapp.ledger import settings
from webapp.ledger.programme import read_programme
from webapp.ops import checklist


def done(admin):
    return [step["id"].removeprefix("step-") for step in admin.get("/").html.select("li.done")]


def zone_and_currency(connection):
    current = settings.read_settings(connection)
    return current.time_zone, current.currency


def test_steps_follow_the_ledger_however_they_were_done(app, admin, books, connection):
    assert done(admin) == []
    settings.configure(connection, time_zone="Asia/Tokyo", currency="JPY")
    connection.execute("UPDATE ledger.settings SET default_expiry_months = NULL")
    assert done(admin) == ["zone_and_currency", "expiry"]
    assert "never expires" in admin.get("/").text("#step-expiry")

    books.on("2025-03-01").grant(5)
    value(books, "2025-03-01", "1")
    token, _ = store.create_token(connection, "shop", [Scope.READ], actor="test")
    assert done(admin)[2:] == ["members", "token", "value"]
    store.revoke_token(connection, token, actor="test")
    create_staff(app, "lead")
    assert done(admin)[2:] == ["members", "staff", "value"]

    token, _ = store.create_token(connection, "shop", [Scope.READ], actor="test")
    assert "Pointbook is set up" in admin.get("/").text(".notice")
    store.revoke_token(connection, token, actor="test")
    assert admin.get("/").texts("#checklist, .notice") == []


def test_nothing_that_fixes_a_default_is_offered_until_it_is_accepted(admin, connection):
    home = admin.get("/")
    assert home.texts("#step-members a, #step-value a") == []
    assert home.texts(".primary") == ["Choose zone and currency"]
    form = home.follow("Choose zone and currency")
    assert done(admin) == []

    home = form.submit("Save zone and currency").submit("Keep 12 months")
    assert done(admin) == ["zone_and_currency", "expiry"]
    assert home.texts("#step-members a") == ["Import a file", "Add a member"]
    assert "fixes its time zone as UTC" in home.follow("Import a file").text("#first-entry")
    assert zone_and_currency(connection) == ("UTC", "USD")
    assert read_programme(connection).default_expiry_months == 12


def test_only_admins_see_it_and_settings_brings_it_back(admin, finance):
    assert finance.get("/").texts("#checklist") == []
    assert admin.get("/").submit("Dismiss the checklist").texts("#checklist") == []
    assert admin.get("/admin/settings").submit("Show the set-up checklist").texts("#checklist")


def test_zone_and_currency_change_until_each_is_fixed(admin, books, connection):
    stale = admin.get("/admin/settings")
    stale.submit("Save zone", time_zone=" asia/calcutta", currency="inr")
    assert zone_and_currency(connection) == ("Asia/Kolkata", "INR")
    assert admin.get("/audit").rows("Events")[0][2] == (
        "Changed settings time zone: UTC → Asia/Kolkata; currency: USD → INR"
    )

    books.on("2025-03-01").grant(5)
    page = stale.submit("Save zone", time_zone="Asia/Tokyo", currency="JPY")
    assert (page.status, zone_and_currency(connection)) == (422, ("Asia/Kolkata", "INR"))
    assert "its time zone stays Asia/Kolkata" in page.text("[role=alert].notice")
    stale = page.submit("Save currency", currency="EUR")
    assert zone_and_currency(connection) == ("Asia/Kolkata", "EUR")

    value(books, "2025-03-01", "1")
    page = stale.submit("Save currency", currency="JPY")
    assert "the currency cannot change" in page.text("[role=alert].notice")
    assert page.texts("#zone button") == []
    assert admin.get("/admin/imports").texts("#first-entry") == []


@pytest.mark.parametrize("bad", [{"time_zone": "CET"}, {"time_zone": ""}, {"currency": "yen\0"}])
def test_a_bad_zone_or_currency_changes_nothing(admin, connection, bad):
    typed = {"time_zone": "Asia/Tokyo", "currency": "JPY"} | bad
    page = admin.get("/admin/settings").submit("Save zone", **typed)
    assert (page.status, len(page.texts(".error"))) == (422, 1)
    assert page.value("name") == "Loyalty programme"
    assert (zone_and_currency(connection), done(admin)) == (("UTC", "USD"), [])


def test_a_token_that_cannot_read_is_given_no_call_to_paste(admin):
    page = admin.get("/admin/tokens").submit("Create token", name="shop", scopes="write")
    assert page.texts("#call") == []
    assert "no call to try" in page.text()


@pytest.mark.single_server("It copies a ledger into an earlier schema.")
def test_an_upgrade_gives_no_checklist_to_a_ledger_in_use(
    books, database_url, empty_database_url, tmp_path
):
    books.grant(5)
    earlier = [path for path in resources.SQL.glob("migrations/*.sql") if path.name < "0023"]
    filled.copy_as_it_was(database_url, empty_database_url, len(earlier), tmp_path)
    with connect(empty_database_url) as upgraded:
        migrate(upgraded)
        assert (checklist.is_shown(books.connection), checklist.is_shown(upgraded)) == (True, False)
