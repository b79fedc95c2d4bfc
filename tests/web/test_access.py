import re
from pathlib import Path

import pytest
from flask import request

from tests.helpers.visitor import Visitor, create_staff
from webapp.auth.staff.roles import Role
from webapp.web.access import PUBLIC, declared_access

HTMX = {"HX-Request": "true"}


def routes(app):
    for rule in app.url_map.iter_rules():
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, re.sub("<[^>]+>", "1", rule.rule), declared_access(app, rule.endpoint)


def expected_roles():
    """Each method and path in routes.txt, with the words of the heading that it is under."""
    table = {}
    for line in Path(__file__).with_name("routes.txt").read_text().splitlines():
        if line.startswith("["):
            roles = line.strip("[]").split()
        elif line and not line.startswith("#"):
            table[tuple(line.split())] = roles
    return table


def test_the_table_has_every_route_and_no_other(app):
    assert {(method, path) for method, path, _ in routes(app)} == expected_roles().keys()


def test_every_route_declares_who_may_open_it(app):
    assert [path for _, path, access in routes(app) if access is None] == []


def test_only_these_routes_are_public(app):
    public = {path for _, path, access in routes(app) if access == PUBLIC}
    signing_in = {"/login", "/login/code", "/login/sso", "/login/sso/callback", "/password"}
    assert public == {*signing_in, "/setup/1", "/healthz", "/readyz", "/metrics", "/static/1"}


def test_a_route_that_declares_nothing_is_closed_even_to_an_admin(app, signed_in):
    app.add_url_rule("/forgotten", "forgotten", lambda: "secret")
    assert signed_in("admin").get("/forgotten").status == 403


def test_every_other_route_sends_a_stranger_to_sign_in(app):
    stranger = Visitor(app)
    data = {"csrf_token": stranger.get("/login").value("csrf_token")}
    for method, path, access in routes(app):
        if access != PUBLIC:
            response = stranger.client.open(path, method=method, data=data)
            assert response.location.startswith("/login"), (method, path)


@pytest.mark.parametrize("role", [None, *Role])
def test_every_route_opens_to_the_roles_in_the_table_and_no_other(app, signed_in, role):
    # It runs after the access check, and keeps the views from acting on these requests.
    app.before_request(lambda: ("", 204) if "Only-Ask" in request.headers else None)
    visitor = signed_in(role.value) if role else Visitor(app)
    token = visitor.csrf_token() if role else visitor.get("/login").value("csrf_token")

    def status(method, path):
        options = {"data": {"csrf_token": token}, "headers": {"Only-Ask": "yes"}}
        return visitor.client.open(path, method=method, **options).status_code

    for (method, path), roles in expected_roles().items():
        refusals = [403] if role else [302, 303]
        expected = [204] if "anyone" in roles or role in roles else refusals
        assert status(method, path) in expected, (method, path)


@pytest.mark.parametrize(
    ("path", "roles"),
    [
        ("/members/M1", {"support", "lead", "finance", "admin"}),
        ("/members/M1/goodwill", {"support", "lead", "admin"}),
        ("/approvals", {"lead", "admin"}),
        ("/reports/balance-sheet", {"finance", "admin"}),
        ("/reports/profit-and-loss", {"finance", "admin"}),
        ("/reports/breakage", {"finance", "admin"}),
        ("/integrity", {"finance", "admin"}),
        ("/admin/staff", {"admin"}),
    ],
)
def test_each_page_opens_for_its_roles(books, signed_in, path, roles):
    books.grant(10)
    assert {role for role in Role if signed_in(role).get(path).status == 200} == roles


def test_the_menu_offers_only_what_the_role_may_open(support, lead, finance):
    assert "Balance sheet" not in support.get("/").texts(".menu a")
    assert "Balance sheet" in finance.get("/").texts(".menu a")
    for visitor in (support, lead, finance):
        links = [link["href"] for link in visitor.get("/").html.select(".menu a")]
        assert {visitor.get(link).status for link in links} == {200}


def test_every_post_needs_a_csrf_token(app, admin):
    for method, path, _ in routes(app):
        if method == "POST":
            page = admin.post(path, {})
            assert (page.status, page.text("h1")) == (400, "Form expired"), path


def test_htmx_is_sent_to_sign_in_and_back_to_the_page_it_was_on(app):
    headers = HTMX | {"HX-Current-URL": "http://localhost/members/M1?page=2"}
    response = Visitor(app).client.get("/members?q=a", headers=headers)
    assert response.headers["HX-Redirect"] == "/login?next=/members/M1?page%3D2"


def test_htmx_with_a_stale_token_reloads_the_page(admin):
    headers = HTMX | {"HX-Current-URL": "http://localhost/integrity"}
    assert (
        admin.client.post("/integrity/runs", headers=headers).headers["HX-Redirect"] == "/integrity"
    )


@pytest.mark.parametrize(
    ("destination", "expected"),
    [
        ("/members?q=a", "/members?q=a"),
        ("https://elsewhere.example/", "/"),
        ("//elsewhere.example", "/"),
        ("/\\elsewhere.example", "/"),
        ("/\t/elsewhere.example", "/"),
    ],
)
def test_signing_in_returns_only_to_this_site(app, destination, expected):
    visitor = Visitor(app)
    visitor.sign_in(create_staff(app, "support"))
    assert visitor.client.get("/login", query_string={"next": destination}).location == expected


def test_pages_are_not_cached_framed_or_open_to_outside_scripts(support):
    headers = support.get("/").response.headers
    assert headers["Cache-Control"] == "no-store"
    assert "HX-Request" in headers["Vary"]
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
