"""Care of JAX's cache of compiled kernels."""

import contextlib
import functools
import importlib
import os
import time
import zlib
from pathlib import Path

_STAMP = "multistage-checked"
_ZSTD = b"\x28\xb5\x2f\xfd"


@functools.cache
def drop_damaged_kernels(folder: str | None) -> None:
    """Delete the entries that a kill or a full disk cut short, so that they are compiled and kept again.

    JAX never overwrites an entry: it would warn and recompile on every run. Only the entries that changed
    since the last check are read.
    """
    if not folder:
        return
    stamp, start = Path(folder) / _STAMP, time.time() - 2  # file times may be as coarse as that
    with contextlib.suppress(OSError):  # no cache yet, a remote one, or one that cannot be changed
        checked = stamp.stat().st_mtime if stamp.exists() else 0
        for entry in Path(folder).glob("*-cache"):
            with contextlib.suppress(FileNotFoundError):
                status = entry.stat()
                if max(status.st_mtime, status.st_ctime) >= checked and not _is_whole(entry.read_bytes()):
                    entry.unlink()
        stamp.touch()
        os.utime(stamp, (start, start))


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with zlib, or with Zstandard where that is installed."""
    for name in ("compression.zstd", "zstandard") if entry.startswith(_ZSTD) else (zlib.__name__,):
        try:
            importlib.import_module(name).decompress(entry)
        except ImportError:
            continue
        except Exception:  # each library has an error of its own
            return False
        break
    return True
