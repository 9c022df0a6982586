"""A Sphinx extension: the site's contents are the README's table of pages, and the README is its index."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx


def sections(readme: str) -> dict[str, list[tuple[str, str]]]:
    """The titles and files in each row of the table under "The manual"."""
    rows = re.findall(r"^\| (.+?) \| (.*\]\(.*) \|$", readme.partition("\n## The manual\n")[2], re.MULTILINE)
    return {kind: re.findall(r"\[([^]]+)\]\(([^)]+)\)", links) for kind, links in rows}


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        for kind, pages in sections(source[0]).items():
            lines = "".join(f"{title[0].upper()}{title[1:]} <{file}>\n" for title, file in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {kind}\n\n{lines}```\n"


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _write_index)
    return {"parallel_read_safe": True}
