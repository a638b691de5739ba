"""sot-smoother simulate."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..evaluation.scenarios import OPTIONS, SCENARIOS, simulate
from .console import counted, say


def register(subparsers: Any) -> None:
    summary = "write a built-in scenario's detections, its truth and a config that suits it"
    parser = subparsers.add_parser("simulate", help=summary, description=summary)
    parser.add_argument("scenario", nargs="?", default="demo", choices=SCENARIOS)
    parser.add_argument(
        "-o", "--output", required=True, help=".csv, .jsonl, .mcap, .db3 or a bag's folder"
    )
    parser.add_argument(
        "--truth",
        metavar="FILE",
        help="where the truth goes (a bag's /truth; else NAME_truth.csv or NAME_truth.jsonl)",
    )
    parser.add_argument("--seed", type=int, default=0)
    group = parser.add_argument_group(
        "options of walkers and, but for the density, of turning; the last two are warehouse's"
    )
    for key, declared in OPTIONS.items():
        flag = f"--{key.replace('_', '-')}"
        group.add_argument(flag, type=type(declared.default), help=declared.description)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..evaluation.warehouse_bag import write_warehouse
    from ..formats import write_frames, write_recording, write_trajectories
    from ..formats.kinds import Kind, output_kind
    from ..formats.output import config_path, replacing

    output = Path(args.output)
    truth_file = _truth_file(output, args.truth)
    options = {key: getattr(args, key) for key in OPTIONS if getattr(args, key) is not None}
    truth, detections, config = scenario = simulate(args.scenario, args.seed, **options)
    is_bag = output_kind(output) is Kind.BAG
    if is_bag and config.sensor_names:
        write_warehouse(output, scenario, with_truth=truth_file is None)
    elif args.camera == "boxes":
        raise InputError(f"{output}: boxes need their CameraInfo, so write a bag")
    else:
        if is_bag:  # a message always has a covariance, so fill it in
            noise = config.sensor.noise_std**2 * np.eye(2)
            detections = [
                replace(f, covariances=np.tile(noise, (len(f), 1, 1))) for f in detections
            ]
        if truth_file is None:
            write_recording(output, detections, truth)
        else:
            write_frames(output, detections)
    if truth_file is not None:
        write_trajectories(truth_file, truth)
    with replacing(config_path(output)) as staged:
        staged.write_text(config.to_yaml(), "utf-8")
    say(
        f"wrote {counted(len(detections), 'frame')} to {output}, the truth to "
        f"{truth_file or 'its topic /truth'} and the config to {config_path(output)}"
    )


def _truth_file(output: Path, given: str | None) -> Path | None:
    """Check both outputs before either is written. None: the truth goes into the bag."""
    from ..formats.kinds import Kind, is_stream, output_kind
    from ..formats.output import check_output

    if is_stream(output):
        raise InputError(f"{output}: a scenario is more than one file, so give a file's name")
    check_output(output)
    if output_kind(output) is Kind.BAG and not given:
        return None
    truth = Path(given) if given else output.with_name(f"{output.stem}_truth{output.suffix}")
    if truth.resolve() == output.resolve():
        raise InputError(f"{truth}: the truth needs a place apart from the detections")
    if not given and truth.exists() and not output.exists():
        raise InputError(f"{truth}: the truth would replace this file; name its place with --truth")
    output_kind(truth)
    check_output(truth)
    return truth
