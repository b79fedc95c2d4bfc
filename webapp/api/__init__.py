"""The JSON API: endpoints, request parsing, responses, errors and the OpenAPI document.

It is a separate Flask app, so that the pages' cookies, forms and error pages never apply to it.
"""

import weakref

from flask import Flask, Response
from flask.json.provider import DefaultJSONProvider

from webapp import resources
from webapp.api import docs, openapi, problems
from webapp.api.endpoints import Backend
from webapp.api.pool import Pool
from webapp.api.routing import CONVERTERS, Mount
from webapp.auth.tokens.credentials import UseLog
from webapp.database.replica.routing import Replica
from webapp.database.timeouts import LockWaitLimiter


def mount_api(pages: Flask, database_url: str) -> None:
    """Route every request under /api/v1 from the `pages` app to the API."""
    api = pages.extensions["api"] = create_api(
        database_url,
        pages.extensions["lock_wait_limiter"],
        pages.extensions["replica"],
        pages.config["DIRECT_DATABASE_URL"],
    )
    pages.wsgi_app = Mount(api, otherwise=pages.wsgi_app)  # type: ignore[method-assign]


def create_api(
    database_url: str, room: LockWaitLimiter, replica: Replica | None, direct_url: str | None = None
) -> Flask:
    api = Flask(__name__, static_folder=None, template_folder=resources.TEMPLATES)
    api.json = _UnsortedJSONProvider(api)
    api.url_map.converters.update(CONVERTERS)
    # Merging would redirect /members//grants, a request with an empty id, to another endpoint.
    api.url_map.merge_slashes = False
    pool = Pool(database_url, room)
    weakref.finalize(api, pool.close)
    api.extensions["backend"] = Backend(pool, UseLog(), replica, direct_url or database_url)
    problems.init_app(api)
    api.after_request(_add_headers)
    for blueprint in (*openapi.BLUEPRINTS, docs.blueprint):
        api.register_blueprint(blueprint)
    return api


class _UnsortedJSONProvider(DefaultJSONProvider):
    sort_keys = False


def _add_headers(response: Response) -> Response:
    response.headers.add("Cache-Control", "no-store")
    response.headers.add("X-Content-Type-Options", "nosniff")
    return response
