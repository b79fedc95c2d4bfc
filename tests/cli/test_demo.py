import os
import re
import signal
import subprocess
import sys
from http.cookiejar import CookieJar
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from webapp.config import Config
from webapp.database.server import stop_embedded


def page_after_signing_in(address, email, password):
    browser = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))
    login = browser.open(address)
    token = re.search(r'name="csrf_token" value="([^"]+)"', login.read().decode())[1]
    form = urlencode({"csrf_token": token, "email": email, "password": password})
    return browser.open(login.url, form.encode()).read().decode()


def test_the_demo_prints_logins_that_work_and_ctrl_c_stops_everything(tmp_path, postgres):
    # A DATABASE_URL that cannot work shows that the demo keeps to its own ledger.
    settings = {"POINTBOOK_HOME": str(tmp_path), "DATABASE_URL": postgres.url_of("missing")}
    command = [sys.executable, "-m", "webapp", "demo", "--port", "0", "--members", "30"]
    with subprocess.Popen(
        command,
        env=os.environ | settings,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as demo:
        try:
            printed = ""
            while "Ctrl-C" not in printed and (line := demo.stderr.readline()):
                printed += line
            member, name = re.search(
                r"(http://127\.0\.0\.1:\d+/members/\S+)\s+([^:]+):", printed
            ).groups()
            logins = re.findall(r"(\w+) +(\S+@\S+) +password: (\S+)", printed)
            assert {role for role, _, _ in logins} == {"support", "lead", "finance", "admin"}
            for _, email, password in logins:
                assert f"<h1>{name}</h1>" in page_after_signing_in(member, email, password)
        finally:
            os.killpg(demo.pid, signal.SIGINT)
    assert demo.returncode == 0
    assert not stop_embedded(Config(tmp_path / "demo", None))
