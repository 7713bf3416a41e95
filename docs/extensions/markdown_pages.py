"""Lets one Markdown file serve both a forge and the site.

Pages link to files as they lie in the repository. On the site, a link to the README, a page beside it or an
example leads to the page that is made from it. A line `<!-- include ../README.md -->` stands for that file's text.
"""

import os
import re
from pathlib import Path

from gallery_sections import FOLDER_OF
from sphinx.application import Sphinx

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
PAGE_OF_FILE = {
    ROOT / "README.md": DOCS / "index.md",
    ROOT / "CONTRIBUTING.md": DOCS / "contributing.md",
    ROOT / "CHANGELOG.md": DOCS / "changelog.md",
    ROOT / "examples": DOCS / "gallery" / "index.rst",
}
INCLUDE = re.compile(r"^<!-- include (\S+) -->$", re.MULTILINE)
# The path in `[text](path#anchor)`, unless it is a web address.
LINKED_PATH = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")
FENCED_CODE = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)


def on_the_site(file: Path) -> Path:
    """The page that is made from a file of the repository, or else the file itself, which becomes a download."""
    if file.parent == ROOT / "examples" and file.suffix == ".py":
        return DOCS / "gallery" / FOLDER_OF[file.stem] / f"{file.stem}.rst"
    return PAGE_OF_FILE.get(file, file)


def with_site_links(text: str, written_in: Path, shown_in: Path) -> str:
    """Markdown from the folder `written_in`, with links that work for a page in the folder `shown_in`."""

    def relinked(link: re.Match[str]) -> str:
        target = on_the_site((written_in / link[0]).resolve())
        return Path(os.path.relpath(target, shown_in)).as_posix()

    parts = FENCED_CODE.split(text)
    return "".join(part if part.startswith("```") else LINKED_PATH.sub(relinked, part) for part in parts)


def prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    page = Path(app.env.doc2path(name)).resolve()
    if page.suffix != ".md":
        return

    def included(line: re.Match[str]) -> str:
        file = (page.parent / line[1]).resolve()
        app.env.note_dependency(file)
        return with_site_links(file.read_text(encoding="utf-8"), file.parent, page.parent)

    source[0] = INCLUDE.sub(included, with_site_links(source[0], page.parent, page.parent))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", prepare_page)
    return {"parallel_read_safe": True}
