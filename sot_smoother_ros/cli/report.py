"""sot-smoother report."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config import Config
from ..errors import InputError
from ..evaluation.metric_settings import MetricSettings
from .console import report_losses, reporting_monitor, say
from .options import add_config_options, load_config
from .scoring import add_scoring_options, metric_settings

if TYPE_CHECKING:
    from ..model.monitor import Monitor
    from ..model.trajectories import TrajectorySet

_LAGS = (0.0, 0.5, 1.0, 2.0, 4.0)


def register(subparsers: Any) -> None:
    summary = "show in one HTML page what smoothing gains, at which lag, and where it is unsure"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    parser.add_argument("input", metavar="INPUT", help="CSV, JSON Lines or a bag")
    parser.add_argument("-o", "--output", required=True, metavar="PAGE.html")
    parser.add_argument("--truth", metavar="FILE", help="the truth, if it is not in INPUT")
    parser.add_argument(
        "--lag",
        type=float,
        metavar="S",
        help="the result to show; without it, the whole recording's",
    )
    parser.add_argument(
        "--lags",
        type=float,
        nargs="+",
        default=_LAGS,
        metavar="S",
        help=f"the lags to compare ({' '.join(f'{lag:g}' for lag in _LAGS)})",
    )
    add_scoring_options(parser)
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..formats import read_trajectories
    from ..formats.kinds import bag_at, is_stream
    from ..formats.output import check_output

    config, settings, monitor = load_config(args), metric_settings(args), reporting_monitor()
    streaming, output, truth = args.lag is not None, Path(args.output), None
    config = config.replace(lag=args.lag) if streaming else config
    lags = [config.replace(lag=lag).lag for lag in args.lags]
    check_output(output, filter(None, (args.input, args.truth, args.config)))
    if output.suffix.lower() not in (".html", ".htm") and not is_stream(output):
        raise InputError(f"{output}: a report is a web page; end the name in .html")
    if args.truth or args.truth_topic:
        source = args.truth or args.input
        if not args.truth and Path(source).is_file() and bag_at(Path(source)) is None:
            raise InputError(f"{source}: only a bag has topics; give the truth with --truth FILE")
        truth = read_trajectories(source, topic=args.truth_topic, config=config, monitor=monitor)
    write_report(
        Path(args.input),
        output,
        config,
        truth,
        settings,
        streaming=streaming,
        monitor=monitor,
        lags=lags,
        progress=True,
    )
    report_losses(monitor)
    if sys.stderr.isatty():
        say(f"open {output} in a browser")


def write_report(
    recording: Path,
    output: Path,
    config: Config,
    truth: TrajectorySet | None,
    settings: MetricSettings,
    *,
    streaming: bool,
    monitor: Monitor,
    lags: Sequence[float] = _LAGS,
    progress: bool = False,
) -> None:
    """Study a recording and save the page."""
    from tqdm import tqdm

    from ..formats import read_frames
    from ..formats.output import replacing

    frames = list(read_frames(recording, config, monitor=monitor))
    if not frames:
        raise InputError(f"{recording}: there are no frames to report on")
    # Bad input has been refused by now, without the wait for numba and matplotlib.
    from ..evaluation.report import report_page
    from ..evaluation.study import study

    every_lag = sorted({*lags, config.lag})
    with tqdm(every_lag, unit=" lags", disable=None if progress else True, leave=False) as bar:
        found = study(frames, config, truth, settings, bar, streaming=streaming, monitor=monitor)
    page = report_page(recording.resolve().name, found)
    with replacing(output) as staged:
        staged.write_bytes(page)
