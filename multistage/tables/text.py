"""From a file to rows of text: the one place where files are opened, unpacked and decoded."""

import bz2
import codecs
import csv
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from multistage.errors import InputError, listing

PathLike = str | os.PathLike[str]


class TextFile(NamedTuple):
    """A file's decoded content."""

    name: str
    text: str
    checksum: str  # SHA-256 of the file as stored

    def rows(self) -> list[tuple[int, list[str]]]:
        """The rows that are not blank, each with its line number."""
        head = self.text.lstrip()[:10_000].partition("\n")[0]
        reader = csv.reader(io.StringIO(self.text, newline=""), delimiter=max(",;\t", key=head.count))
        try:
            return [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
        except csv.Error as error:
            raise InputError(f"{self.name}, line {reader.line_num}: not valid CSV ({error}).") from None

    def frame(self) -> pd.DataFrame:
        """The cells as text, under lower-case column names and indexed by line number."""
        rows = self.rows()
        if len(rows) < 2:
            raise InputError(f"{self.name} has no rows under its header.")
        header = [cell.strip().lower() for cell in rows[0][1]]
        for line, row in rows:
            if len(row) != len(header):
                raise InputError(f"{self.name}, line {line}: {len(row)} cells under {len(header)} headings.")
        return pd.DataFrame([row for _, row in rows[1:]], [line for line, _ in rows[1:]], header)


def read_text(path: PathLike) -> TextFile:
    """Read a text file, plain or compressed with gzip, bzip2, xz or zip."""
    name = os.fspath(path)
    try:
        stored = Path(path).expanduser().read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {name}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Give the path of a readable file.") from None
    try:
        content = _unpack(name, stored)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Download or copy it again.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{name} is not text in UTF-8 or UTF-16. Save it as CSV UTF-8.") from None
    return TextFile(name, text, hashlib.sha256(stored).hexdigest())


def _unpack(name: str, stored: bytes) -> bytes:
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if stored.startswith(magic):
            return module.decompress(stored)
    if stored.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(stored))
        if len(files := [member for member in archive.namelist() if not member.endswith("/")]) != 1:
            raise InputError(f"{name} must hold one CSV file, but holds {listing(files)}.")
        return archive.read(files[0])
    return stored


def numeric_column(frame: pd.DataFrame, column: str, name: str) -> pd.Series:
    """A column as numbers. A blank, ``.`` or ``NA`` is missing; any other text is an error."""
    cells = frame[column].astype(str).str.strip()
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    wrong = ~(values.abs() < float("inf")) & ~cells.str.lower().isin(["", ".", "na", "nan"]) & cells.notna()
    if wrong.any():
        line = wrong.idxmax()
        raise InputError(f"{name}, line {line}: {cells[line]!r} in column {column!r} is not a number.")
    return values
