"""HOTA on the warehouse scenario with no config but its fixed frame.

python benchmarks/warehouse.py [--seeds N] [--lidar-offset SECONDS]

The fitted file is learned from the run with the next seed.
"""

from __future__ import annotations

import argparse
import logging
import tempfile
from pathlib import Path

from sot_smoother_ros import Config, Monitor, smooth
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.learning.fitted_file import fitted_file
from sot_smoother_ros.pipeline.fitting import fit

BARE = Config(fixed_frame="map", threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--lidar-offset", type=float, default=0.0)
    args = parser.parse_args()
    logging.disable()
    runs = [simulate("warehouse", s, lidar_offset=args.lidar_offset) for s in range(args.seeds + 1)]
    print("seed  whole    lag  fitted, whole  fitted, lag")
    for seed, (truth, scans, _) in enumerate(runs[:-1]):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "fitted.yaml")
            path.write_text(fitted_file(*fit([runs[seed + 1].detections], BARE, Monitor())))
            fitted = Config.load(path)
        results = (smooth(scans, each, lag=lag) for each in (BARE, fitted) for lag in (None, 2.0))
        scores = (evaluate(truth, result).hota.hota for result in results)
        print("{:4} {:6.1f} {:6.1f} {:14.1f} {:12.1f}".format(seed, *scores), flush=True)


if __name__ == "__main__":
    main()
