"""Change many files of a folder at one instant, so that a kill at any point leaves all old or all new.

The new files are written in ``new/`` of a hidden work folder, and the old ones get second names in ``old/``.
Each visible file then becomes a symbolic link through ``current``, which points at ``old``. One rename turns
``current`` to ``new``, and the files behind it take the links' places. Whoever opens the folder after a kill
does that last step, for whichever side ``current`` shows. A program that reads the files directly needs none.

Where there are no links, as on Windows, ``new`` is renamed ``current`` and all old files go before a new one
comes. A direct reader may then find files missing, but never a mix.
"""

import contextlib
import json
import os
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

WORK = ".multistage-saving"
_ABSENT = ".absent.json"  # the names that a side does not have
_locked: set[tuple[int, Path]] = set()


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other saves out of ``folder`` inside the block, and first finish one that was killed there."""
    folder = folder.resolve()
    if (key := (threading.get_ident(), folder)) in _locked:
        yield
        return
    for parent in folder.parents[:2]:  # a save makes its folder, and reaches into subfolders
        if os.path.lexists(parent / WORK):
            with held(parent):
                pass
    with contextlib.ExitStack() as stack:
        if not os.path.isdir(folder) and folder != folder.parent:
            stack.enter_context(held(folder.parent))  # whoever makes the folder holds its parent
        if not os.path.isdir(folder):
            yield
            return
        # The lock dies with its process. Some file systems have none.
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                import fcntl

                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        with contextlib.suppress(OSError):  # nothing to finish, or a read-only folder, which reads whole
            me = getattr(os, "getuid", int)()
            if (folder / WORK).lstat().st_uid in (me, folder.stat().st_uid):  # not a stranger's, in /tmp
                _finish(folder)
        _locked.add(key)
        stack.callback(_locked.remove, key)
        yield


def commit(folder: Path, contents: Mapping[str, bytes], removed: Iterable[str] = ()) -> None:
    """Write and remove files, by their paths within ``folder``, as one change. Hold the folder first."""
    folder, removed = folder.resolve(), sorted(set(removed) - set(contents))
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with held(folder.parent), _work(folder.parent) as work:
            if not folder.is_dir():  # or another process has just made it
                _write(work / "new", contents).rename(folder)
                return
        raise FileExistsError(0, "another process is saving there")
    with _work(folder) as work:
        _write(work / "new", {**contents, _ABSENT: json.dumps(removed).encode()})
        names = [*contents, *removed]
        if len(names) > 1 and _keep_old(folder, names):
            for name in names:
                _point(folder / name, work / "current" / name, work)
            _point(work / "current", work / "new", work)
        else:
            (work / "new").rename(work / "current")


def is_within(folder: Path, name: object) -> bool:
    """Whether ``name`` is a path inside ``folder``. What a file on disk lists may be anything."""
    if not isinstance(name, str) or "\0" in name or Path(name).name in ("", ".."):
        return False
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


@contextlib.contextmanager
def _work(folder: Path) -> Iterator[Path]:
    (folder / WORK).mkdir()
    try:
        yield folder / WORK
    finally:
        _finish(folder)


def _write(side: Path, contents: Mapping[str, bytes]) -> Path:
    side.mkdir()
    for name, content in contents.items():
        with _place(side / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    return side


def _keep_old(folder: Path, names: list[str]) -> bool:
    """Make ``current`` show the files as they are. False where the file system has no links."""
    if sys.platform == "win32":  # where a link to a folder cannot be replaced in one step
        return False
    there = [name for name in names if (folder / name).exists()]
    old = _write(folder / WORK / "old", {_ABSENT: json.dumps(sorted(set(names) - set(there))).encode()})
    try:
        for name in there:
            os.link((folder / name).resolve(), _place(old / name))
        os.symlink("old", folder / WORK / "current")
    except OSError:
        return False
    return True


def _point(link: Path, target: Path, work: Path) -> None:
    os.symlink(os.path.relpath(target, link.parent), work / "link")
    os.replace(work / "link", _place(link))


def _finish(folder: Path) -> None:
    """Put the files of the side that ``current`` shows in their places. It can be repeated after a kill."""
    work, side = folder / WORK, folder / WORK / "current"
    if side.resolve().parent == work and (side / _ABSENT).exists():
        files = [file for file in side.rglob("*") if file.is_file() and file != side / _ABSENT]
        names = [name for file in files if is_within(folder, name := file.relative_to(side).as_posix())]
        for name in names if len(names) > 1 else ():
            if (folder / name).exists() and not (folder / name).samefile(side / name):
                (folder / name).unlink()
        for name in json.loads((side / _ABSENT).read_bytes()):
            if is_within(folder, name):
                (folder / name).unlink(missing_ok=True)
                for parent in Path(name).parents[:-1]:
                    with contextlib.suppress(OSError):  # unless it is empty
                        (folder / parent).rmdir()
        for name in names:
            os.replace(side / name, _place(folder / name))
    shutil.rmtree(work)


def _place(file: Path) -> Path:
    if not file.parent.is_dir():
        file.parent.mkdir(parents=True)
    return file
