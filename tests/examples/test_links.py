"""Every relative link in the README and in docs/ leads to an existing file and heading."""

import pytest
from doc_pages import Page
from server_process import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def resolves(source, link):
    name, _, anchor = link.partition("#")
    target = source.parent / name if name else source
    return target.exists() and (not anchor or anchor in Page(target).anchors())


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_relative_link_resolves(path):
    assert [link for link in Page(path).relative_links() if not resolves(path, link)] == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / link for link in Page(ROOT / "README.md").relative_links()}
    assert [path.name for path in PAGES[1:] if path not in linked] == []
