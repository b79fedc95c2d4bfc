"""The main menu. It lists the pages that the signed-in person may open."""

from dataclasses import dataclass

from flask import request

from webapp.web.access import may_open


@dataclass(frozen=True)
class Link:
    label: str
    endpoint: str
    # Other blueprints whose pages belong under this link.
    includes: tuple[str, ...] = ()

    @property
    def is_current(self) -> bool:
        return request.blueprint in (self.endpoint.partition(".")[0], *self.includes)


_MENU = {
    "": (
        Link("Home", "home.index"),
        Link("Members", "search.index", ("member", "entries", "corrections", "receipts")),
    ),
    "Reports": (
        Link("Balance sheet", "balance_sheet.show"),
        Link("Profit and loss", "profit_and_loss.show"),
        Link("Breakage", "breakage.show"),
    ),
    "Control": (
        Link("Approvals", "approvals.index"),
        Link("Integrity", "integrity.index"),
        Link("Staff", "staff.index"),
    ),
}


def navigation() -> dict[str, list[Link]]:
    groups = {
        heading: [link for link in links if may_open(link.endpoint)]
        for heading, links in _MENU.items()
    }
    return {heading: links for heading, links in groups.items() if links}
