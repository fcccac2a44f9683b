"""The manual's commands and examples run, its links lead somewhere, and its tables match the code."""

import re
import shlex
import shutil

import pytest

from eegviewer.cli import COMMANDS
from eegviewer.gui.shell.actions import MENUS, Menu
from eegviewer.simulation.demo import write_demo
from tests.manual import tables

PAGES = sorted([*tables.DOCS.parent.glob("*.md"), *tables.DOCS.rglob("*.md")])
RUNNABLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(tables.DOCS.parent).as_posix()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual") / "demo.edf"
    write_demo(path)
    return path


@pytest.mark.parametrize("page", [page for page in PAGES if RUNNABLE.search(text_of(page))], ids=name_of)
def test_examples_run_in_order_beside_the_demo(page, demo, cli, tmp_path, monkeypatch):
    """Blocks marked sh or python run; those marked text need a display or the reader's own files."""
    shutil.copy(demo, tmp_path)
    monkeypatch.chdir(tmp_path)
    for language, block in RUNNABLE.findall(text_of(page)):
        if language == "python":
            exec(block, {})
            continue
        for line in block.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "eegviewer", line
                outcome = cli(*words[1:])
                assert outcome.status == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        other = page.parent / target if target else page
        assert other.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(other), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def is_in_menus(path, entries):
    """Whether the names lead through these entries. A name may be the beginning of its entry's text."""
    for entry in filter(None, entries):
        text = entry.title if isinstance(entry, Menu) else entry.text
        if text.replace("&", "").startswith(path[0]) and (
            len(path) == 1 or (isinstance(entry, Menu) and is_in_menus(path[1:], entry.entries))
        ):
            return True
    return False


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_menu_entries_are_where_the_manual_says(page):
    titles = {menu.title.replace("&", "") for menu in MENUS}
    for bold in re.findall(r"\*\*([^*]+)\*\*", text_of(page)):
        path = " ".join(bold.split()).split(" > ")
        if len(path) > 1 and path[0] in titles:
            assert is_in_menus(path, MENUS), bold


def test_generated_pages_are_current():
    for path, text in tables.pages().items():
        assert text_of(path) == text, "run python -m tests.manual.tables"


def test_every_command_is_in_the_reference():
    assert re.findall(r"^\| `([a-z-]+)` \|", text_of(tables.DOCS / "reference.md"), re.MULTILINE)[
        : len(COMMANDS)
    ] == list(COMMANDS)
