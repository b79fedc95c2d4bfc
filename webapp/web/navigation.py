"""The main menu. It lists the pages that the signed-in person may open."""

from collections.abc import Callable
from dataclasses import dataclass

from flask import request

from webapp.web.access import may_open
from webapp.web.approvals import queue


@dataclass(frozen=True)
class Link:
    label: str
    endpoint: str
    # Other blueprints whose pages belong under this link.
    includes: tuple[str, ...] = ()
    # How many things wait there.
    count: Callable[[], int] = lambda: 0

    @property
    def is_current(self) -> bool:
        return request.blueprint in (self.endpoint.partition(".")[0], *self.includes)


_MENU = {
    "": (
        Link("Home", "home.index"),
        Link(
            "Members",
            "search.index",
            (
                "member",
                "entries",
                "orders",
                "details",
                "statements",
                "corrections",
                "receipts",
                "new_member",
            ),
        ),
        Link("Expiring soon", "expiring.index"),
        Link("Bulk jobs", "bulk.index", ("bulk_forms",)),
    ),
    "Finance": (
        Link("Balance sheet", "balance_sheet.show"),
        Link("Profit and loss", "profit_and_loss.show", ("drill_down",)),
        Link("Breakage", "breakage.show"),
        Link("Forecast", "forecast.show"),
        Link("Valuations", "valuations.index"),
        Link("Month close", "closing.index"),
        Link("Journal", "journal.show"),
    ),
    "Control": (
        Link("Approvals", "approvals.index", ("import_requests",), queue.count_waiting),
        Link("Integrity", "integrity.index"),
        Link("Audit log", "audit.index"),
    ),
    "Admin": (
        Link("Imports", "imports.index"),
        Link("Staff", "staff.index"),
        Link("API tokens", "tokens.index"),
        Link("Settings", "settings.edit"),
    ),
    "Manual": (Link("Help", "help.index"),),
}


def navigation() -> dict[str, list[Link]]:
    groups = {
        heading: [link for link in links if may_open(link.endpoint)]
        for heading, links in _MENU.items()
    }
    return {heading: links for heading, links in groups.items() if links}
