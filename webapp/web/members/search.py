"""Finding a member: the results page, and the suggestions under the search box."""

from collections.abc import Sequence

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from webapp.auth.staff.roles import Permission
from webapp.database.orm import connection
from webapp.ledger.members import Listed, members_after
from webapp.ledger.refusals import RefusalError
from webapp.ledger.search import Match, search_members
from webapp.web import htmx
from webapp.web.access import requires
from webapp.web.members.orders import order_url

blueprint = Blueprint("search", __name__)

_RESULTS = 25
_SUGGESTIONS = 7


@blueprint.get("/members")
@requires(Permission.READ_MEMBERS)
def index() -> ResponseReturnValue:
    text = request.args.get("q", "").strip()
    is_suggesting = htmx.target() == "suggestions"
    limit = _SUGGESTIONS if is_suggesting else _RESULTS
    found: Sequence[Listed] = []
    error = None
    try:
        if text:
            found = search_members(connection(), text, limit + 1)
        elif not is_suggesting:
            found = members_after(connection(), request.args.get("after", ""), limit + 1)
    except RefusalError as refusal:
        error = str(refusal)
    if "jump" in request.args and (only := _sole_match(found)):
        return htmx.go_to(address_of(only))

    template = "members/search.html"
    if htmx.wants_fragment():
        template = "members/suggestions.html" if is_suggesting else "members/results.html"
    page = render_template(
        template, text=text, found=found[:limit], has_more=len(found) > limit, error=error
    )
    return page, 422 if error else 200


@blueprint.app_template_global()
def address_of(member: Listed) -> str:
    """The member's page, or the order or the correction if it was a reference that matched."""
    if isinstance(member, Match) and member.orders:
        return order_url(member.id, member.orders[0].reference)
    if isinstance(member, Match) and member.entry_id:
        return url_for("entries.show", member_id=member.id, entry_id=member.entry_id)
    return url_for("member.show", member_id=member.id)


def _sole_match(found: Sequence[Listed]) -> Listed | None:
    matches = [match for match in found if isinstance(match, Match)]
    candidates = [match for match in matches if match.is_exact] or matches
    return candidates[0] if len(candidates) == 1 and len(candidates[0].orders) <= 1 else None
