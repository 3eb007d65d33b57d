"""Chromium, which fails a test for a script error, a breach of the policy or a request to elsewhere."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.serving import served
from tests.servers.process import program

PATIENCE_MS = 90_000
MARKUP = (
    "</main></script><img src=x onerror=\"document.title='owned'\"><b>it's</b> &amp; <a href='//x'>%{y}</a>"
)

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def server(app):
    with served(app) as running:
        yield running


@pytest.fixture
def page(browser):
    faults = []

    def logged(message):
        # A refused form and a stopped server are what some tests are about.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def asked(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")):
            faults.append(request.url)

    # The browser's zone is not the site's, so a time that followed it would show.
    with browser.new_context(timezone_id="Asia/Tokyo") as context:
        context.set_default_timeout(PATIENCE_MS)
        opened = context.new_page()
        opened.on("pageerror", faults.append)
        opened.on("console", logged)
        opened.on("request", asked)
        yield opened
    assert faults == []


def lines(locator):
    return [" ".join(text.split()) for text in locator.all_inner_texts()]


def drawn(page):
    """Wait for every plot that is not folded away, and return their titles."""
    unfolded = ":not(details:not([open]) *)"
    expect(page.locator(f":is(.plot, [data-fragment]):empty{unfolded}")).to_have_count(0)
    return page.locator(f".plot{unfolded}:has(svg)").evaluate_all("all => all.map(one => one.ariaLabel)")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
