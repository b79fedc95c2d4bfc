import re
from functools import cache
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest

from tests.helpers.stories import split_spend
from webapp import resources
from webapp.web.help.old_anchors import OLD_ANCHORS
from webapp.web.help.views import render_topic

PAGES = sorted(path.stem for path in resources.DOCS.glob("*.md"))
# Addresses that people may have saved. Lines are only ever added.
SAVED = Path(__file__).with_name("help_addresses.txt").read_text().split()
FOR_DEVELOPERS = {"architecture", "compatibility", "guarantees", "ledger", "python", "testing"}


def listed_for(visitor):
    links = visitor.get("/help").html.select("main a")
    return [link["href"].removeprefix("/help/") for link in links]


def links_on(page):
    return [urljoin(page.url, link["href"]) for link in page.html.select("main a")]


def broken(visitor, addresses):
    """Those that do not open for the visitor, or whose anchor is not on the page."""
    get = cache(visitor.get)

    def opens(address):
        path, _, anchor = address.partition("#")
        return get(path).status == 200 and (not anchor or get(path).html.find(id=anchor))

    return sorted({address for address in addresses if not opens(address)})


def test_support_and_finance_are_shown_only_their_own_pages(support, finance):
    assert listed_for(support) == ["support", "undo-and-merge", "glossary"]
    assert listed_for(finance) == ["finance", "integrity", "glossary"]


def test_an_admin_is_shown_or_led_to_every_page_but_the_developers(admin):
    listed = set(listed_for(admin))
    assert listed & FOR_DEVELOPERS == set()
    from_scaling = {urlsplit(link).path for link in links_on(admin.get("/help/scaling"))}
    assert {f"/help/{name}" for name in set(PAGES) - FOR_DEVELOPERS - listed} <= from_scaling


@pytest.mark.parametrize("role", ["support", "finance", "admin"])
def test_every_saved_address_opens_for_every_role(signed_in, role):
    assert broken(signed_in(role), SAVED) == []


def test_an_old_anchor_lands_on_its_present_heading(support):
    for name, anchors in OLD_ANCHORS.items():
        html = support.get(f"/help/{name}").html
        assert {old: html.find(id=old).parent["id"] for old in anchors} == anchors


def test_every_link_in_the_manual_opens(support):
    links = [link for name in PAGES for link in links_on(support.get(f"/help/{name}"))]
    assert broken(support, [link for link in links if not urlsplit(link).scheme]) == []


def test_every_link_into_the_manual_reaches_its_heading(books, support):
    story = split_spend(books)
    forms = ["goodwill", "spend", "erase", f"spends/{story.spend.id}/cancel"]
    forms += [f"grants/{story.july.id}/{verb}" for verb in ("revoke", "extend")]
    pages = [support.get("/members/M1"), *(support.get(f"/members/M1/{form}") for form in forms)]
    assert all(page.html.select("main a[href^='/help/support#']") for page in pages)

    links = [link for page in pages for link in links_on(page) if link.startswith("/help/")]
    assert broken(support, links) == []


def test_every_anchor_that_a_template_names_is_there(support):
    """Some of these links show only in rare states, so they are read from the source."""
    source = "".join(path.read_text() for path in resources.TEMPLATES.rglob("*.html"))
    direct = re.findall(r"'help\.show', name='([\w-]+)', _anchor='([\w-]+)'", source)
    by_macro = re.findall(r'guide\("[^"]+", (?:"([\w-]+)"|none)(?:, "([\w-]+)")?\)', source)
    assert direct
    assert by_macro
    links = [f"/help/{name}#{anchor}" for name, anchor in direct]
    links += [f"/help/{name or 'support'}#{anchor}" for anchor, name in by_macro]
    assert broken(support, links) == []


@pytest.mark.parametrize(
    ("target", "html"),
    [
        ("api.md", '<a href="api">text</a>'),
        ("api.md#tokens", '<a href="api#tokens">text</a>'),
        ("#tokens", '<a href="#tokens">text</a>'),
        ("https://example.com/a.md", '<a href="https://example.com/a.md">text</a>'),
        ("../CHANGELOG.md", "text"),
        ("../CONTRIBUTING.md#tests", "text"),
        ("../webapp/app.py", "text"),
    ],
)
def test_a_link_is_kept_only_if_it_can_open_from_the_app(target, html):
    assert render_topic(f"# Title\n\nSee [text]({target}).", {}).body == f"<p>See {html}.</p>\n"


def test_an_unknown_page_is_not_found(support):
    assert support.get("/help/nothing").status == 404
