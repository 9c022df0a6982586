"""Run notebooks, by default all in examples/, and store their outputs for the manual.

Usage: python scripts/run_notebooks.py [NOTEBOOK...]
"""

import base64
import io
import shutil
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

EXAMPLES = Path(__file__).parents[1] / "examples"


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook, run in a copy of its folder so that what it saves is not left behind."""
    book = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(path.parent, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("runs"))
        place = {"metadata": {"path": folder}}
        nbclient.NotebookClient(book, timeout=600, record_timing=False, resources=place).execute()
    return book


def _smaller(picture: str) -> str:
    """A PNG in 256 colours, which is a third of the size."""
    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(base64.b64decode(picture))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "PNG", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(EXAMPLES.glob("*.ipynb"))):
        book = executed(path)
        book.metadata.language_info = {"name": "python"}
        for data in (output.get("data", {}) for cell in book.cells for output in cell.get("outputs", [])):
            if "image/png" in data:
                data["image/png"] = _smaller(data["image/png"])
            if "text/html" in data:  # or every table would be stored twice
                data.pop("text/plain", None)
        nbformat.write(book, path)
