"""What axe finds on a page, light and dark, and whether it fits a phone."""

from axe_playwright_python.sync_playwright import Axe

_SCRIPT = Axe().axe_script
# Describing and returning all that passed would take longer than the rules themselves.
_SERIOUS_VIOLATIONS = """async () => {
    const { violations } = await axe.run({ resultTypes: ["violations"], selectors: false });
    return violations
        .filter(one => ["serious", "critical"].includes(one.impact))
        .map(one => [one.id, one.nodes[0].html]);
}"""


def faults_of(page):
    faults = []
    if not page.evaluate("'axe' in window"):
        page.evaluate(_SCRIPT)
    for scheme, width in [("light", 1280), ("dark", 375)]:
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        faults += [(page.url, scheme, *found) for found in page.evaluate(_SERIOUS_VIOLATIONS)]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        faults.append((page.url, "wider than the screen"))
    return faults
