"""The app factory."""

from flask import Flask

from webapp import resources
from webapp.api import mount_api
from webapp.database.orm import attach_database
from webapp.web import register_pages


def create_app(database_url: str, secret_key: str, setup_token: str | None = None) -> Flask:
    """The back office and its API. `setup_token` opens the page that creates the first admin."""
    app = Flask(__name__, static_folder=resources.STATIC, template_folder=resources.TEMPLATES)
    app.config.update(SECRET_KEY=secret_key, SETUP_TOKEN=setup_token)
    attach_database(app, database_url)
    mount_api(app, database_url)
    register_pages(app)
    return app
