"""sot-smoother smooth."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from ..config import Config
from .companions import add_companion_options, companions
from .console import counted, report_losses, report_verdict, reporting_monitor, say
from .options import add_config_options, load_config


def register(subparsers: Any) -> None:
    summary = "turn detections or multi-Bernoulli frames into trajectories"
    parser = subparsers.add_parser("smooth", help=summary, description=summary)
    parser.add_argument("input", metavar="INPUT", help="CSV, JSON Lines or a bag")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help=".csv, .jsonl, .mcap, .db3, a bag's folder, or - for CSV on stdout",
    )
    add_config_options(parser)
    parser.add_argument(
        "--lag",
        type=float,
        metavar="S",
        help="write what the node would settle with this lag; without it, all is smoothed at once",
    )
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--samples", metavar="FILE.csv", help="also write the particles")
    either.add_argument(
        "--current",
        action="store_true",
        help="write what the node would publish on ~/current: states that see no later frame",
    )
    add_companion_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from .cold_start import compiling_side_by_side
    from .smoothing import protect_config, smooth_file

    config, monitor = load_config(args), reporting_monitor()
    if args.lag is not None:
        config = config.replace(lag=args.lag)
    if args.config:
        protect_config(args.config, config, args.output, args.samples)
    with compiling_side_by_side():
        smooth_file(
            args.input,
            args.output,
            config,
            streaming=args.lag is not None,
            current=args.current,
            samples=args.samples,
            companions=companions(args, config, monitor),
            monitor=monitor,
            progress=True,
        )
    report_losses(monitor)
    report_verdict(monitor)
    if args.lag is None and not args.current and config.lag != Config().lag:
        say(f"note: all was smoothed at once; the parameter lag needs --lag {config.lag:g}")
    if not monitor.frames_received:
        say(f"warning: {args.input} has no frames")
    elif sys.stderr.isatty():
        say(f"smoothed {counted(monitor.frames_accepted, 'frame')} into {args.output}")
