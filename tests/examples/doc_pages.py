"""Reads the code blocks, links and anchors of a Markdown page."""

import re
from dataclasses import dataclass
from pathlib import Path

_BLOCK = re.compile(
    r"^(?:<!-- (?P<marker>[^\n]*) -->\n)? *```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.DOTALL | re.MULTILINE,
)
_HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
_LINK = re.compile(r"\]\(([^)\s]+)\)")


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    marker: str  # The text of an HTML comment on the line above the block, or "".
    heading: str
    line: int


class Page:
    def __init__(self, path: Path):
        self.path = path
        self._text = path.read_text()
        # The blocks are blanked in place, so that an offset means the same in both texts.
        self._prose = _BLOCK.sub(lambda block: " " * len(block[0]), self._text)

    def blocks(self) -> list[Block]:
        return [
            Block(
                language=found["language"],
                code=found["code"],
                marker=found["marker"] or "",
                heading=_HEADING.findall(self._prose, 0, found.start())[-1],
                line=self._text.count("\n", 0, found.start("code")),
            )
            for found in _BLOCK.finditer(self._text)
        ]

    def relative_links(self) -> list[str]:
        links = _LINK.findall(re.sub(r"`[^`]*`", "", self._prose))
        return [link for link in links if "://" not in link]

    def anchors(self) -> set[str]:
        """Returns the anchors that GitHub gives to the headings."""
        anchors = set()
        for heading in _HEADING.findall(self._prose):
            slug = re.sub(r"[^\w -]", "", _LINK.sub("", heading).lower()).replace(" ", "-")
            anchor, repeats = slug, 0
            while anchor in anchors:
                repeats += 1
                anchor = f"{slug}-{repeats}"
            anchors.add(anchor)
        return anchors
