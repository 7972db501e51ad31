import dataclasses
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import snn_rl
from snn_rl.agents.registry import AGENTS, resolve
from tests.marks import slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted({*ROOT.glob("C*.md"), *ROOT.glob("docs/*.md")})]
CODE = {page: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S) for page in PAGES}
CODE[ROOT / "docs" / "tutorial.md"] = []  # test_tutorial.py runs it, with its commands
COMPILING = ("README", "own-networks", "own-parts")


@pytest.mark.parametrize(
    "page",
    [slow(page) if page.stem in COMPILING else page for page in PAGES if CODE[page]],
    ids=lambda page: page.name,
)
def test_the_code_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in CODE[page]:
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_changelog_starts_with_this_version():
    versions = re.findall(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)
    assert versions[0] == snn_rl.__version__


def test_the_citation_names_this_version():
    assert f"\nversion: {snn_rl.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The text of each page, as `make docs` builds them."""
    folder = tmp_path_factory.mktemp("site")
    flags = re.search(r"sphinx-build (.*) build/site", (ROOT / "Makefile").read_text())[1]
    command = [sys.executable, "-m", "sphinx", *flags.split(), folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return {page.stem: page.read_text("utf-8") for page in folder.rglob("*.html")}


@pytest.mark.slow
def test_the_site_has_every_page_and_loads_nothing_from_the_network(site):
    assert {"index", *(page.stem for page in PAGES)} <= site.keys()
    remote = re.compile(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//')
    assert [name for name, text in site.items() if remote.search(text)] == []


@pytest.mark.slow
def test_the_site_describes_every_public_name_and_setting(site):
    described = set(re.findall(r'id="(?:module-)?snn_rl[\w.]*\.(\w+)"', site["api"]))
    walked = pkgutil.walk_packages(snn_rl.__path__, "snn_rl.")
    modules = [snn_rl, *(import_module(each.name) for each in walked if "__" not in each.name)]
    assert {name for module in modules for name in getattr(module, "__all__", ())} <= described
    for agent in AGENTS:
        for field in dataclasses.fields(resolve(agent, None)[0].Params):
            assert f">{field.name}<" in site["settings"], (agent, field.name)
    assert "--checkpoint-every" in site["commands"]
