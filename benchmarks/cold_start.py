"""Time a first `smooth --lag 2` with an empty cache, here and in other checkouts.

python benchmarks/cold_start.py [CHECKOUT...]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def write_walkers(path: Path) -> None:
    """Ten seconds of ten walkers, in columns that every release reads."""
    rng = np.random.default_rng(0)
    starts, velocities = rng.uniform(0.0, 20.0, (10, 2)), rng.normal(0.0, 1.0, (10, 2))
    rows = [
        (stamp, *place)
        for stamp in np.arange(100) / 10
        for place in rng.normal(starts + stamp * velocities, 0.1)
    ]
    np.savetxt(path, rows, "%.3f", ",", header="time,x,y", comments="")


def seconds(checkout: Path, folder: Path) -> float:
    """Return the wall time of the command, with its cache in a folder."""
    settings = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(folder / "cache")}
    (folder / "out.csv").unlink(missing_ok=True)
    command = [sys.executable, "-m", "sot_smoother_ros.cli", "smooth", "in.csv", "-o", "out.csv"]
    start = time.perf_counter()
    subprocess.run([*command, "--lag", "2"], check=True, cwd=folder, env=os.environ | settings)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkouts", nargs="*", type=Path, help="source folders to compare with")
    firsts = []
    for checkout in (ROOT, *parser.parse_args().checkouts):
        with tempfile.TemporaryDirectory() as scratch:
            write_walkers(Path(scratch, "in.csv"))
            first, second = (seconds(checkout.resolve(), Path(scratch)) for _ in range(2))
        firsts.append(first)
        ratio = f"this checkout's first takes {firsts[0] / first:.2f} of that"
        print(f"{checkout}: first {first:.1f} s, second {second:.1f} s; {ratio}", flush=True)


if __name__ == "__main__":
    main()
