"""What standard errors add to ``multistage estimate``, on WIOD 2005 if MULTISTAGE_DATA is set."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import data_folder


def seconds(cache, *options):
    """Wall and processor time of the whole command."""
    table = [data_folder() / "wiod2013" / "wiod2013_2005.csv.gz"] if data_folder() else []
    command = [sys.executable, "-m", "experiments.cli", "estimate", *table, *options]
    with tempfile.TemporaryDirectory() as out:
        start, used = time.perf_counter(), os.times().children_user
        subprocess.run(
            [*command, "--out", out],
            check=True,
            stdout=subprocess.DEVNULL,
            cwd=Path(__file__).parent.parent,
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": cache},
        )
        return time.perf_counter() - start, os.times().children_user - used


def main():
    with tempfile.TemporaryDirectory() as plain, tempfile.TemporaryDirectory() as full:
        for state in ("cold", "warm"):
            without, whole = seconds(plain, "--no-standard-errors"), seconds(full)
            wall, processor = (a / max(b, 0.01) - 1 for a, b in zip(whole, without, strict=True))
            print(
                f"{state} cache: {without[0]:.1f} s without and {whole[0]:.1f} s with standard errors, "
                f"which add {wall:.0%} ({processor:.0%} in processor time)",
                flush=True,
            )


if __name__ == "__main__":
    main()
