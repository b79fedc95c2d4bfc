"""The pages. A view parses its request, calls the domain packages and renders."""

from flask import Flask

from webapp.web import access, errors, protection, templating
from webapp.web.admin import staff
from webapp.web.auth import views as auth
from webapp.web.corrections import approvals, drafting, receipts
from webapp.web.finance import balance_sheet, breakage, profit_and_loss
from webapp.web.home import views as home
from webapp.web.integrity import views as integrity
from webapp.web.member_ids import MemberIdConverter
from webapp.web.members import entries, page, search

_BLUEPRINTS = (
    auth.blueprint,
    home.blueprint,
    search.blueprint,
    page.blueprint,
    entries.blueprint,
    drafting.blueprint,
    receipts.blueprint,
    approvals.blueprint,
    balance_sheet.blueprint,
    profit_and_loss.blueprint,
    breakage.blueprint,
    integrity.blueprint,
    staff.blueprint,
)


def register_pages(app: Flask) -> None:
    app.url_map.converters["member"] = MemberIdConverter
    access.init_app(app)
    protection.init_app(app)
    errors.init_app(app)
    templating.init_app(app)
    for blueprint in _BLUEPRINTS:
        app.register_blueprint(blueprint)
