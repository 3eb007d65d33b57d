"""The manual's text, for the tests that run what it prints."""

import re
from pathlib import Path

from markdown.extensions.toc import slugify

ROOT = Path(__file__).parents[2]
# Fenced blocks are matched too, so that a comment inside one is not taken for a heading.
_FENCE_OR_HEADING = re.compile(r"^```.*?^```|^(#+) ([^\n]+)", re.MULTILINE | re.DOTALL)


def sections(page):
    """The text under each heading, subsections included, by the anchor that MkDocs gives it."""
    headings = [match for match in _FENCE_OR_HEADING.finditer(page) if match[1]]
    found = {}
    for heading in headings:
        ends = (one.start() for one in headings if one.start() > heading.start() and one[1] <= heading[1])
        found.setdefault(slugify(heading[2], "-"), page[heading.end() : next(ends, len(page))])
    return found


def manual(address):
    """A page, such as docs/alerts.md, or one section of it, such as docs/alerts.md#webhooks."""
    path, _, anchor = address.partition("#")
    page = (ROOT / path).read_text(encoding="utf-8")
    return sections(page)[anchor] if anchor else page


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
