"""Figures as files."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multistage.core.errors import InputError, choose
from multistage.core.storage import PathLike, save_files

# With no date or version in it, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
}
# Text stays text: journals refuse the Type 3 fonts that matplotlib puts in a PDF by default.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "multistage"}


def save(drawn: Axes | Figure, path: PathLike, *, force: bool = False) -> Path:
    """Write a figure, or the one that holds some axes, as ``.pdf``, ``.svg`` or ``.png``; return the path.

    A PDF embeds its fonts as TrueType. Only ``force`` replaces a file.
    """
    figure = drawn.figure.figure if isinstance(drawn, Axes) else drawn
    if not isinstance(figure, Figure):
        raise InputError(
            f"Give the axes that a figure's function returned, not a {type(drawn).__name__}. "
            "figures.save_all takes a result."
        )
    path = Path(path).expanduser()
    if path.is_file() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it (force=True).")
    return save_files(path.parent, {path.name: encoded(figure, path.suffix[1:])}, force) / path.name


def encoded(figure: Figure, format: str) -> bytes:
    """The content of a ``png``, ``pdf`` or ``svg`` file."""
    format, buffer = checked_format(format), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS):
        figure.savefig(buffer, format=format, dpi=140 if format == "png" else 300, metadata=_METADATA[format])
    return buffer.getvalue()


def as_files(figures: Mapping[str, Figure], format: str) -> dict[str, bytes]:
    """Contents by file name, from figures by name."""
    return {f"{name}.{checked_format(format)}": encoded(figure, format) for name, figure in figures.items()}


def checked_format(format: str) -> str:
    """``format`` in small letters, if figures can be written in it."""
    return choose("figure format", format, _METADATA)
