"""The manual's examples and the notebooks, run as a reader would run them."""

import re
import shlex
import shutil

import nbformat
import pytest
from helpers import EXAMPLES, ROOT
from nbclient import NotebookClient

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [x for x in PAGES if BLOCK.search(x.read_text())], ids=lambda page: page.name)
def test_examples(page, cli, tmp_path, monkeypatch):
    """In a console block, each line under a command must be in its output."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    shutil.copytree(ROOT / "counterexamples" / "gallery", tmp_path / "counterexamples" / "gallery")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for kind, text in BLOCK.findall(page.read_text()):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for entry in ("\n" + text.replace("\\\n", " ")).split("\n$ ")[1:]:
            command, *shown = entry.splitlines()
            program, *arguments = shlex.split(command, comments=True)
            run = cli(*arguments)
            assert program == "turnstile" and run.code == (arguments[0] == "search"), (command, run)
            assert all(line.strip() in run.out for line in shown), (command, run.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w\- ]", "", x.lower()).replace(" ", "-") for x in headings]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks(path, tmp_path):
    book = nbformat.read(path, as_version=4)
    NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("text/html" in output.get("data", ()) for cell in book.cells for output in cell.get("outputs", ()))
