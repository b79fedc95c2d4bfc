"""The OpenAPI document, generated from the endpoint declarations."""

from functools import cache
from typing import Any

from apispec.ext.marshmallow import MarshmallowPlugin, resolver
from flask import Flask
from flask_smorest import Api
from marshmallow import Schema
from marshmallow.fields import Field

from webapp import __version__
from webapp.api import bulk_jobs, members, notes, reports, standing, writes
from webapp.api.inputs import AsOfQuery
from webapp.api.openapi_operations import SECURITY_SCHEME
from webapp.api.routing import CONVERTERS, ENTRY_ID

BLUEPRINTS = tuple(
    group.blueprint
    for group in (
        writes.points,
        writes.corrections,
        standing.calls,
        members.calls,
        notes.calls,
        bulk_jobs.calls,
        reports.calls,
    )
)

_PATH_PARAMETERS = {
    "member": {
        "type": "string",
        "minLength": 1,
        "maxLength": 128,
        "description": "Your own id for the member, percent-encoded.",
    },
    "entry": {
        "type": "string",
        "pattern": f"^{ENTRY_ID}$",
        "description": "The `id` that Pointbook gave it.",
    },
}


class _Document(Api):  # type: ignore[misc]
    # Each endpoint lists its own error responses.
    DEFAULT_ERROR_RESPONSE_NAME = None


@cache
def document() -> dict[str, Any]:
    """Built lazily on a separate app, so that it does not slow a worker's start-up."""
    app = Flask(__name__)
    app.url_map.converters.update(CONVERTERS)
    about = "Grant, spend and refund loyalty points. Errors are RFC 9457 problem documents."
    api = _Document(
        app,
        spec_kwargs={
            "title": "Pointbook API",
            "version": __version__,
            "openapi_version": "3.1.0",
            "info": {"description": about},
            "marshmallow_plugin": MarshmallowPlugin(_component_name),
        },
    )
    api.spec.components.security_scheme(SECURITY_SCHEME, {"type": "http", "scheme": "bearer"})
    api.ma_plugin.converter.add_parameter_attribute_function(_blank_allowed)
    for name, schema in _PATH_PARAMETERS.items():
        api.register_converter(CONVERTERS[name], lambda _, schema=schema: schema)
    for blueprint in BLUEPRINTS:
        api.register_blueprint(blueprint)
    built: dict[str, Any] = api.spec.to_dict()
    for smorest_default in ("Error", "PaginationMetadata"):
        built["components"]["schemas"].pop(smorest_default, None)
    return built


def _component_name(schema: type[Schema]) -> str:
    """Generated clients name their classes after these, so a released name never changes."""
    name: str = resolver(schema)
    return {"ReportSource": "Source"}.get(name, name)


def _blank_allowed(_converter: object, field: Field[Any], **_: object) -> dict[str, bool]:
    return {"allowEmptyValue": True} if isinstance(field.parent, AsOfQuery) else {}
