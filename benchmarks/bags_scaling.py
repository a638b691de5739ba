"""How do the time and memory of `sot-smoother smooth` grow with a bag's length?

    python benchmarks/bags_scaling.py [--frames 300]

Each run is a process of its own, which loads the kernels before its time is taken.
"""

from __future__ import annotations

import argparse
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

from sot_smoother_ros import Config
from sot_smoother_ros.cli.smoothing import smooth_file
from sot_smoother_ros.evaluation.scenarios import stream
from sot_smoother_ros.formats import write_frames
from sot_smoother_ros.pipeline import warm_up


def measure(bag: Path, output: Path, config: Config, streaming: bool) -> tuple[float, float]:
    """Return CPU seconds, and the process's peak memory in MB."""
    warm_up(config)
    start = time.process_time()
    smooth_file(bag, output, config, streaming=streaming)
    seconds = time.process_time() - start
    # Unlike getrusage's, this peak does not start from that of the parent process.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return seconds, int(peak[1]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=300, help="of the short bag, at 10 Hz")
    parser.add_argument("--objects", type=int, default=20)
    args = parser.parse_args()
    short, long = args.frames, 10 * args.frames
    runs = [(True, output, frames, 100) for output in ("csv", "mcap") for frames in (short, long)]
    runs += [(False, "csv", frames, count) for frames in (short, long) for count in (30, 300)]
    print("| Mode | Output | Frames | Particles | CPU s | Peak MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for frames in (short, long):
            config, detections = stream("walkers", objects=args.objects, frames=frames)
            write_frames(Path(scratch, f"{frames}.mcap"), detections)
        warm_up(config)
        for streaming, output, frames, particles in runs:
            paths = Path(scratch, f"{frames}.mcap"), Path(scratch, f"result.{output}")
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                settings = config.replace(particles=particles, threads=1)
                seconds, peak = pool.apply(measure, (*paths, settings, streaming))
            mode = f"--lag {config.lag:g}" if streaming else "whole"
            row = (mode, output, frames, particles, f"{seconds:.1f}", f"{peak:.0f}")
            print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
