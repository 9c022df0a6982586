"""The manual is true: its snippets and notebooks run, its links lead somewhere, and it names what exists."""

import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from functools import cached_property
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
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
BLOCK = re.compile(
    r"^(?:(<!-- not run -->)\n|`([\w.]+)`:\n\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL
)


def snippets(page):
    """(language or file name, text) for each block that is not marked `not run`."""
    for not_run, file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            yield Path(file), text
        elif not not_run and language == "python":
            yield language, text
        elif not not_run and language == "sh":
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


def outputs(book):
    return [output for cell in book["cells"] for output in cell.get("outputs", [])]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run(path):
    pytest.importorskip("nbclient")
    book = runpy.run_path(ROOT / "scripts" / "run_notebooks.py")["executed"](path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    pictures = [sum("image/png" in out.get("data", {}) for out in outputs(one)) for one in (book, stored)]
    assert pictures[0] == pictures[1] > 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_hold_small_clean_outputs(path):
    text = path.read_text(encoding="utf-8")
    book = json.loads(text)
    counts = [cell["execution_count"] for cell in book["cells"] if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1)), "Run scripts/run_notebooks.py"
    assert [
        out for out in outputs(book) if out["output_type"] == "error" or out.get("name") == "stderr"
    ] == []
    assert len(text) < 300_000
    assert not re.search(r"[\s'\"(>]/(home|Users|tmp|opt|root|var)/", text)


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=lambda page: page.name)
def test_examples_need_one_import(page):
    text = page.read_text(encoding="utf-8")
    assert re.findall(r"(?:import|from) (?:estimation|experiments|multistage\.)\S*", text) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def public_names(module=multistage, path="multistage"):
    """Every public name with its object: those of modules, and the members of classes."""
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"{path}.{name}", thing
        if inspect.ismodule(thing):
            yield from public_names(thing, f"{path}.{name}")
        elif inspect.isclass(thing):
            for member, value in inspect.getmembers(thing):
                is_code = inspect.isfunction(value) or inspect.ismethod(value)
                if not member.startswith("_") and (is_code or isinstance(value, property | cached_property)):
                    yield f"{path}.{name}.{member}", value


def commands(group=None, words=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield (*words, name), command


def test_every_public_name_and_option_is_described():
    code = {name: thing for name, thing in public_names() if not isinstance(thing, Mapping)}
    assert [name for name, thing in code.items() if not inspect.getdoc(thing)] == []
    for words, command in commands():
        assert "Example: multistage" in command.help, words
        assert [option.name for option in command.params if not option.help] == [], words


def test_the_contents_name_every_page_command_and_public_name():
    text = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("commands.md", "api.md"))
    assert {*estimation.__all__, *experiments.__all__} <= {*multistage.__all__}
    assert [name for name in multistage.__all__ if not re.search(rf"`{name}[`.]", text)] == []
    assert [words for words, _ in commands() if f"`multistage {words[0]}" not in text] == []
    contents = PAGES[0].read_text(encoding="utf-8").partition("## The manual")[2]
    assert [page.name for page in [*PAGES[1:], *NOTEBOOKS] if f"/{page.name})" not in contents] == []


@pytest.mark.slow
def test_the_site_has_an_entry_for_every_public_name_and_option(tmp_path):
    site = Path(os.environ.get("MULTISTAGE_SITE", tmp_path))  # .ci/run has built it already
    if site == tmp_path:
        pytest.importorskip("myst_nb")
        subprocess.run([sys.executable, "-m", "sphinx", "-qW", "-c", "docs", ".", site], cwd=ROOT, check=True)
    pages = {page.stem: page.read_text(encoding="utf-8") for page in site.glob("docs/generated/*.html")}
    anchors = set(re.findall(r'id="(?:module-)?(multistage[\w.]*)"', "".join(pages.values())))
    assert [name for name, _ in public_names() if name not in anchors] == []
    for words, command in commands():
        page = pages["-".join(["multistage", *words])]
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
        assert [flag for flag in flags if f">{flag}" not in page] == [], words
    assert "<img" in (site / "examples" / "tariffs.html").read_text(encoding="utf-8")
    assert (site / "index.html").exists()


def test_help_does_without_jax():
    code = "import sys, experiments.cli as c; c.invoke(['--help']); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0
