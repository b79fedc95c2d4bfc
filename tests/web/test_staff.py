import pytest

from tests.support.visitor import PASSWORD, Visitor

NEW = {"name": "Noor", "email": "noor@example.com", "role": "finance", "password": PASSWORD}


def test_someone_who_is_added_can_sign_in(app, admin):
    page = admin.get("/admin/staff").submit("Add staff member", **NEW)
    assert ["Noor noor@example.com", "Finance", "Active", "Never"] in page.rows("Staff")
    assert Visitor(app).sign_in("noor@example.com").text("h1") == "Finance overview"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"email": "ADMIN@example.com"}, "already has an account"),
        ({"email": "noor"}, "is not an e-mail address"),
        ({"password": "short"}, "8 to 256 characters"),
        ({"name": "a\0b"}, "NUL byte"),
        ({"name": "n" * 201}, "at most 200"),
        ({"role": "owner"}, "Not a valid choice"),
    ],
)
def test_a_bad_account_is_refused_with_its_cause(admin, change, message):
    page = admin.get("/admin/staff").submit("Add staff member", **NEW | change)
    assert page.status == 422
    assert message in page.text(".error")
    assert len(page.rows("Staff")) == 1


def test_deactivation_takes_effect_at_once_and_outlasts_reactivation(app, admin, support):
    admin.get("/admin/staff").follow("Support").submit("Save changes", is_active=False)
    assert Visitor(app).sign_in("support@example.com").status == 422
    admin.get("/admin/staff").follow("Support").submit("Save changes", is_active="y")
    assert support.get("/").url == "/login"


def test_a_new_role_takes_effect_at_once(admin, support):
    admin.get("/admin/staff").follow("Support").submit("Save changes", role="finance")
    assert support.get("/reports/breakage").status == 200


@pytest.mark.parametrize("change", [{"role": "support"}, {"is_active": False}])
def test_the_last_admin_cannot_be_removed(admin, change):
    page = admin.get("/admin/staff").follow("Admin").submit("Save changes", **change)
    assert "no active admin" in page.text(".notice")
    assert admin.get("/admin/staff").status == 200
