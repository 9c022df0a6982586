"""The manual is true: its snippets and notebooks run, its links lead somewhere, and it names what exists."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import estimation
import experiments
import multistage
from experiments.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (.*?) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def snippets(page):
    """(language or file name, text) for each block that is not marked `not run`."""
    for note, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note.startswith("file: "):
            yield Path(note.removeprefix("file: ")), text
        elif note != "not run" and language == "python":
            yield language, text
        elif note != "not run" and language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("multistage "))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(snippets(page))], ids=lambda page: page.name)
def test_snippets_run(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    plt.switch_backend("agg")
    names = {"__name__": "snippet"}
    for kind, text in snippets(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            status, _, error = cli(*shlex.split(text, comments=True)[1:])
            assert status == 0, (text, error)
        else:
            kind.write_text(text, encoding="utf-8")
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run(path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    book = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(book, timeout=600, resources={"metadata": {"path": path.parent}}).execute()
    assert any("image/png" in out.get("data", {}) for cell in book.cells for out in cell.get("outputs", []))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_reference_names_every_command_and_public_name(cli):
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for package in (multistage, estimation, experiments):
        assert [name for name in package.__all__ if not re.search(rf"[`.]{name}[`.(]", text)] == []
    for name in typer.main.get_command(app).commands:
        assert f"`multistage {name}" in text
        assert "Example" in cli(name, "--help")[1]
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_help_does_without_jax():
    code = "import sys, experiments.cli as c; c.invoke(['--help']); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0
