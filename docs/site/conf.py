"""The documentation site. Its source is the repository, so links work alike here and on a forge."""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import snn_rl

sys.path.insert(0, str(Path(__file__).parent))
from api_page import api_reference
from settings_page import command_reference, settings_reference

project = html_title = "snn-rl"
release = snn_rl.__version__
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the dashes of a flag into one
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 90
html_theme = "furo"
html_show_copyright = html_copy_source = False

GENERATED = {
    "docs/api": api_reference,
    "docs/commands": command_reference,
    "docs/settings": settings_reference,
}


def navigation(readme: str) -> str:
    """The sidebar has a group for each row of the README's table of pages."""
    trees = []
    for caption, links in re.findall(r"^\| (\w[\w ]*) \| (\[.*\.md\).*)", readme, re.M):
        pages = "\n".join(re.findall(r"\(([\w/-]+)\.md\)", links))
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```")
    return "\n\n".join(trees)


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += f"\n{navigation(source[0])}\n"
    elif page in GENERATED:
        source[0] += "".join(f"\n{block}\n" for block in GENERATED[page]())


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("build-finished", add_front_page)
