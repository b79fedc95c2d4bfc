import pytest

from webapp.app import create_app
from webapp.database.orm import db


@pytest.fixture
def app_with(database_url, compiled_templates, monkeypatch):
    """Call it for another worker on the same ledger, with these POINTBOOK_ settings."""
    apps = []

    def make(secret_key="test", **settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"POINTBOOK_{name}", value)
        apps.append(app := create_app(database_url, secret_key))
        app.testing = True
        app.jinja_env.bytecode_cache = compiled_templates
        return app

    yield make
    for app in apps:
        with app.app_context():
            db.engine.dispose()
