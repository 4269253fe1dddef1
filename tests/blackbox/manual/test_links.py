"""Every relative link of the manual leads to a file, and to a heading if it names one."""

import re
from collections import Counter

import pytest

from harness import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE_BLOCK = re.compile(r"^ *```.*?^ *```", re.S | re.M)
CODE_SPAN = re.compile(r"`[^`]*`")
LINK = re.compile(r"\]\(([^)]*)\)")
HAS_SCHEME = re.compile(r"[a-z]+:")


def prose_of(page):
    return CODE_BLOCK.sub("", page.read_text())


def anchors_of(page):
    """As GitHub spells them, which numbers the repeats of a heading."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose_of(page), re.M):
        anchor = re.sub(r"[^\w -]", "", LINK.sub("", heading).lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or (target.is_file() and anchor in anchors_of(target)))


def broken_links(page):
    links = LINK.findall(CODE_SPAN.sub("", prose_of(page)))
    return [link for link in links if not HAS_SCHEME.match(link) and not resolves(link, page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_found_and_code_is_passed_over(tmp_path):
    (tmp_path / "b.md").write_text("# The C++ `client`\n## Twice\n## Twice\n```sh\n# Code\n```\n")
    (tmp_path / "a.md").write_text(
        "# Here\n[1](b.md#the-c-client) [2](b.md#twice-1) [3](#here) [4](https://example.com)\n"
        "`[](int x)`\n```cpp\n[](auto old) {}\n```\n"
        "[`5`](c.md) [6](b.md#code) [7](#there) ![8](c.svg)\n"
    )
    assert broken_links(tmp_path / "a.md") == ["c.md", "b.md#code", "#there", "c.svg"]
