"""A Sphinx extension: a page for every public name and command, written from the code at each build."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import typer
from sphinx.application import Sphinx

import multistage
from experiments.cli import app as program
from multistage.core.results import Result

_FOLDER = "docs/generated"


def _members(module: ModuleType) -> dict[str, Any]:
    return {name: getattr(module, name) for name in module.__all__}


def _title(text: str, line: str = "=") -> str:
    return f"{text}\n{line * len(text)}\n\n"


def _entry(path: str, thing: Any) -> str:
    """The directive for ``multistage.<path>``. Its modules are attributes, which cannot be imported."""
    if isinstance(thing, Mapping):
        lines = "".join(f"   {key}\n      {', '.join(values)}\n" for key, values in thing.items())
        return f".. py:data:: multistage.{path}\n\n{lines}\n"
    if not inspect.isclass(thing):
        return f".. autofunction:: multistage::{path}\n\n"
    if issubclass(thing, BaseException):
        return f".. autoexception:: multistage::{path}\n   :show-inheritance:\n\n"
    options = "   :members:\n   :undoc-members:\n   :inherited-members: tuple, object\n"
    return f".. autoclass:: multistage::{path}\n{options}\n"


def _module_pages(path: str, module: ModuleType) -> Iterator[tuple[str, str]]:
    """A module's names share its page, and a module within it has its own."""
    text = _title(f"multistage.{path}") + f".. py:module:: multistage.{path}\n\n{inspect.getdoc(module)}\n\n"
    inner = {name: thing for name, thing in _members(module).items() if inspect.ismodule(thing)}
    if inner:
        text += ".. toctree::\n   :titlesonly:\n\n" + "".join(f"   module-{path}.{n}\n" for n in inner) + "\n"
    text += ".. py:currentmodule:: None\n\n"
    for name, thing in _members(module).items():
        if name in inner:
            yield from _module_pages(f"{path}.{name}", thing)
        else:
            text += _entry(f"{path}.{name}", thing)
    yield f"module-{path}.rst", text


def _kind(thing: Any) -> str:
    # It starts a page's name too, because gains and Gains are one file on Windows and macOS.
    return "module" if inspect.ismodule(thing) else "class" if inspect.isclass(thing) else "function"


def _python_pages() -> Iterator[tuple[str, str]]:
    for name, thing in _members(multistage).items():
        if inspect.ismodule(thing):
            yield from _module_pages(name, thing)
        else:
            yield f"{_kind(thing)}-{name}.rst", _title(name) + _entry(name, thing)


def _commands(group: Any, words: str = "multistage") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{words} {name}")
        else:
            yield f"{words} {name}", command


def _as_markdown(text: str) -> str:
    return re.sub(r"(?<![`\w])--[a-z-]+", r"`\g<0>`", re.sub(r"[*<]", r"\\\g<0>", text))


def _command_page(words: str, command: Any) -> str:
    context = typer.Context(command, info_name=words)
    about, _, example = inspect.cleandoc(command.help).partition("Example:")
    usage = " ".join([words, *command.collect_usage_pieces(context)])
    text = f"# {words}\n\n{_as_markdown(about)}\n\n```text\n{usage}\n```\n\n"
    text += f"For example:\n\n```sh\n{textwrap.dedent(example).strip()}\n```\n"
    panels: dict[str, list[str]] = {}
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            panel = parameter.rich_help_panel or f"{parameter.param_type_name.capitalize()}s"
            flag, meaning = record[0].replace(" <bool>", ""), _as_markdown(record[1])
            panels.setdefault(panel, []).append(f"`{flag}`\n: {meaning}\n")
    return text + "".join(f"\n## {panel}\n\n" + "\n".join(lines) for panel, lines in panels.items())


def _write_pages(app: Sphinx) -> None:
    pages = dict(_python_pages())
    for words, command in _commands(typer.main.get_command(program)):
        pages[f"{words.replace(' ', '-')}.md"] = _command_page(words, command)
    folder = Path(app.srcdir, _FOLDER)
    folder.mkdir(exist_ok=True)
    for file in folder.iterdir():
        if file.name not in pages:
            file.unlink()
    for name, text in pages.items():
        (folder / name).write_text(text, encoding="utf-8")


def _index(rows: Mapping[str, tuple[str, str]]) -> str:
    """A table of pages, given by name as (file, docstring), which become the children of this page."""
    text = "| Name | Summary |\n| --- | --- |\n"
    for name, (file, about) in rows.items():
        summary = re.split(r"(?<=\.) | \(docs/", " ".join(about.split()))[0].replace("|", r"\|")
        text += f"| [`{name}`](generated/{file}) | {summary} |\n"
    lines = "".join(f"{name} <generated/{file}>\n" for name, (file, _) in rows.items())
    return f"{text}\n```{{toctree}}\n:hidden:\n\n{lines}```\n"


def _list_pages(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/api":
        for kind, title in {"function": "Functions", "class": "Classes", "module": "Modules"}.items():
            things = {name: thing for name, thing in _members(multistage).items() if _kind(thing) == kind}
            rows = {name: (f"{kind}-{name}.rst", inspect.getdoc(thing)) for name, thing in things.items()}
            source[0] += f"\n## {title}\n\n{_index(rows)}"
    elif name == "docs/commands":
        found = _commands(typer.main.get_command(program))
        rows = {w.removeprefix("multistage "): (f"{w.replace(' ', '-')}.md", c.help) for w, c in found}
        source[0] += f"\n## Options of each command\n\n{_index(rows)}"
    elif name.endswith("CREDITS"):
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def _prepare(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Link the pages that a docstring names by their paths."""
    lines[:] = [re.sub(r"(``)?\b(docs/[\w-]+)\.md\b(``)?", r":doc:`/\2`", line) for line in lines]
    if what in ("property", "attribute") and lines:
        lines[:0] = ["..", ""]  # or napoleon would take the words before a colon for a type


def _hide_constructor(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> tuple[str, None] | None:
    """Functions make results, and whatever else takes private arguments. Users never do."""
    if what != "class":
        return None
    private = any(argument.startswith("_") for argument in inspect.signature(thing).parameters)
    return ("", None) if private or issubclass(thing, Result) else None


def _skip_fields(app: Sphinx, what: str, name: str, thing: Any, skip: bool, options: Any) -> bool | None:
    """A named tuple's fields are described in its own docstring."""
    return True if type(thing).__name__ == "_tuplegetter" else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _list_pages)
    app.connect("autodoc-process-docstring", _prepare, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-skip-member", _skip_fields)
    return {"parallel_read_safe": True}
