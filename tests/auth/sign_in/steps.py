"""What the tests of signing in share."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pyotp

from tests.helpers.visitor import PASSWORD, Visitor

NEW_PASSWORD = "four more other words"


def visitor_at(app, address):
    visitor = Visitor(app)
    visitor.client.environ_base["REMOTE_ADDR"] = address
    return visitor


def copy_of(visitor):
    """Another browser with the same login cookie."""
    copy = Visitor(visitor.client.application)
    copy.client.set_cookie("pointbook", visitor.client.get_cookie("pointbook").value)
    return copy


def is_signed_in(visitor):
    return not visitor.get("/account").url.startswith("/login")


def at_once(action, items):
    start = Barrier(len(items))

    def run(item):
        start.wait()
        return action(item)

    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(run, items))


def pass_time(connection, interval):
    """Move every sign-in record into the past, which is the same as waiting."""
    for change in (
        "login SET created_at = created_at - t, last_active_at = last_active_at - t",
        "failed_attempt SET expires_at = expires_at - t",
        "form_draft SET expires_at = expires_at - t",
        "password_link SET expires_at = expires_at - t",
    ):
        connection.execute(f"UPDATE office.{change} FROM (SELECT %s::interval t) i", [interval])


def audited(connection, action):
    query = "SELECT detail FROM office.audit_log WHERE action = %s ORDER BY id"
    return [detail for (detail,) in connection.execute(query, [action])]


def everything_stored(connection):
    tables = ("staff", "login", "password_link", "failed_attempt", "form_draft", "audit_log")
    connection.execute("SET bytea_output = escape")
    return str([connection.execute(f"SELECT t::text FROM office.{t} t").fetchall() for t in tables])


def offered_app(page):
    return pyotp.TOTP(page.text("#key").replace(" ", ""))


def set_up_two_step(visitor):
    """The authenticator app, whose current code is now used up, and the recovery codes."""
    page = visitor.get("/account/two-step")
    totp = offered_app(page)
    done = page.submit("Turn on", new_code=totp.now(), current=PASSWORD)
    return totp, done.text("#secret").split()


def link_on(page):
    return page.text("#secret")


def choose_password(page, password=NEW_PASSWORD):
    return page.submit("Set password", password=password, again=password)


def leave_for_provider(visitor, start="/login"):
    return visitor.client.get(visitor.get(start).link("Continue with Example ID")).location


def sign_on(app, provider, subject="u1", start="/login"):
    visitor = Visitor(app)
    return visitor.get(provider.answer(leave_for_provider(visitor, start), sub=subject))
