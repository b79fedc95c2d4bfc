"""Release 0.1.0 had all of a member's tabs on one page. Its URLs lead to the right tab."""

from collections.abc import Mapping
from urllib.parse import urlencode

from flask import url_for

_TAB_OF_ARGUMENT = {
    "page": "member.show_history",
    "grants_page": "member.show_grants",
    "expiry_page": "member.show_grants",
    "select": "member.show_timeline",
    "bars_page": "member.show_timeline",
    "spends_page": "member.show_timeline",
    "from": "statements.show",
    "to": "statements.show",
}


def moved_url(member_id: str, query: Mapping[str, str]) -> str | None:
    """None if the query is the overview's own."""
    tabs = [_TAB_OF_ARGUMENT[name] for name in query if name in _TAB_OF_ARGUMENT]
    if not tabs:
        return None
    # Each link added its argument at the end, so the last is what the reader turned to last.
    tab = tabs[-1]
    kept = {name: query[name] for name in query if _TAB_OF_ARGUMENT.get(name, tab) == tab}
    return f"{url_for(tab, member_id=member_id)}?{urlencode(kept)}"
