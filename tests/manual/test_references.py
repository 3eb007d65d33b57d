"""References into and out of the manual. `make docs` checks the links between its pages."""

import re

from tests.manual.pages import ROOT, manual, sections

PAGES = sorted(ROOT.glob("docs/*.md"))
FRONT_PAGES = sorted(ROOT.glob("*.md"))
SOURCE_FOLDERS = ("benchmarks", "cli", "deploy", "examples", "scripts", "services", "shared", "tests")
TEXT_SUFFIXES = {".py", ".html", ".js", ".json", ".yaml", ".conf", ".sh", ".service", ".ino", ".h"}
# The manual tells its reader to make these.
USERS_FILES = {"deploy/heliowatch.env"}


def found_in(files, pattern):
    return {match for file in files for match in re.findall(pattern, file.read_text("utf-8", "replace"))}


def test_every_page_and_anchor_that_the_source_names_exists():
    sources = [
        file
        for folder in SOURCE_FOLDERS
        for file in (ROOT / folder).rglob("*")
        if file.suffix in TEXT_SUFFIXES
    ]
    named = found_in([*sources, *FRONT_PAGES], r"(docs/[\w-]+\.md)(?:#([\w-]+))?")
    assert ("docs/deployment.md", "kubernetes") in named
    assert {page for page, _ in named if not (ROOT / page).exists()} == set()
    assert {
        (page, anchor) for page, anchor in named if anchor and anchor not in sections(manual(page))
    } == set()


def test_every_file_that_the_manual_names_exists():
    paths = found_in([*PAGES, *FRONT_PAGES], rf"`((?:{'|'.join(SOURCE_FOLDERS)})/[\w./-]*)`")
    links = found_in(FRONT_PAGES, r"\]\(([^)#:]+)[)#]")
    assert {"examples/plant.yaml", "LICENSE"} <= paths | links
    assert {path for path in (paths | links) - USERS_FILES if not (ROOT / path).exists()} == set()


def test_the_readme_lists_every_page():
    readme = manual("README.md")
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []
