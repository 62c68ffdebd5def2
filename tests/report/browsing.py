from pathlib import Path

PHONE, DESKTOP = 360, 1280
A4_WIDTH, A4_HEIGHT = 680, 1009  # less its margins

# What sticks out of its place, or lies on the block before it.
_FAULTS = """mayScroll => {
    const faults = [], box = x => x.getBoundingClientRect();
    const blame = (what, x) => faults.push(`${what}: ${x.textContent.slice(0, 60)}`);
    const all = selector => document.querySelectorAll(selector);
    if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
    for (const x of all(mayScroll ? ".scroll:is(.answer, .words)" : ".scroll"))
        if (x.scrollWidth > x.clientWidth) blame("a table is cut off", x);
    for (const x of all("td, th, p, pre, h1, h2, h3, figcaption"))
        if (x.scrollWidth > x.clientWidth + 1) blame("text leaves its box", x);
    for (const x of all("math, img"))
        if (box(x).right > box(x.closest("section")).right + 1) blame("too wide", x);
    for (const x of all("section > * + *, .equation > * + *"))
        if (box(x).top < box(x.previousElementSibling).bottom - 1) blame("overlap", x);
    return faults;
}"""


def visit(browser, path):
    """The page, once it is seen to need nothing but itself, and to fit a screen and paper."""
    page, requests = browser.new_page(viewport={"width": A4_WIDTH, "height": A4_HEIGHT}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(Path(path).resolve().as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

    page.evaluate("document.querySelectorAll('#print-annex').forEach(x => x.checked = true)")
    page.emulate_media(media="print")
    assert page.evaluate("[...document.querySelectorAll('table')].every(t => t.checkVisibility())")
    assert page.evaluate(_FAULTS, False) == []
    for sheet in page.locator(".sheet").all():
        assert sheet.evaluate("x => x.getBoundingClientRect().bottom") <= A4_HEIGHT
        assert sheet.evaluate("x => getComputedStyle(x).breakAfter") == "page"

    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(_FAULTS, width == PHONE) == []
    return page
