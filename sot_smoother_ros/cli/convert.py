"""sot-smoother convert."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .console import report_losses, reporting_monitor, with_progress
from .options import add_config_options, load_config

if TYPE_CHECKING:
    from ..data.frames import Frame
    from ..diagnostics.monitor import Monitor


def register(subparsers: Any) -> None:
    summary = "move detections, multi-Bernoulli frames or trajectories to another format"
    parser = subparsers.add_parser("convert", help=summary, description=summary)
    parser.add_argument("input", metavar="INPUT", help="CSV, JSON Lines or a bag")
    parser.add_argument(
        "-o", "--output", required=True, help=".csv, .jsonl, .mcap, .db3, or a bag's folder"
    )
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..formats import write_frames, write_trajectories
    from ..formats.kinds import output_kind
    from ..formats.output import check_output
    from ..formats.reading import Source

    config, monitor = load_config(args), reporting_monitor()
    check_output(args.output, filter(None, [args.input, args.config]))
    output_kind(Path(args.output))
    with Source(args.input, config, monitor) as source:
        if source.holds_trajectories():
            trajectories = source.trajectories(config.input.topic)
            write_trajectories(args.output, trajectories, frame_rate=config.input.frame_rate)
        else:
            frames = _counting_skipped(source.frames(transform=bool(config.fixed_frame)), monitor)
            write_frames(args.output, with_progress(frames, source))
    report_losses(monitor)


def _counting_skipped(frames: Iterable[Frame], monitor: Monitor) -> Iterator[Frame]:
    for frame in frames:
        for fault in frame.origin.skipped:
            monitor.drop_object(fault)
        yield frame
