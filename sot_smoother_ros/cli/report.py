"""sot-smoother report."""

from __future__ import annotations

import argparse
import statistics
import sys
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config import Config
from ..errors import InputError
from ..evaluation.metric_settings import DECLARED
from . import scoring
from .console import report_losses, report_verdict, reporting_monitor, say
from .options import add_config_options, load_config

if TYPE_CHECKING:
    from ..data.frames import Frame
    from ..diagnostics.monitor import Monitor
    from ..evaluation.study import Study

_LAGS = (0.0, 0.5, 1.0, 2.0, 4.0)  # s; stretched where frames are too rare to tell them apart
_LONGEST_STEP = 86_400.0  # s, which keeps the longest lag within its parameter's range


def register(subparsers: Any) -> None:
    summary = "show in one interactive HTML page what happened, how well, and where to look"
    parser = subparsers.add_parser("report", help=summary, description=summary)
    parser.add_argument(
        "inputs",
        nargs="+",
        type=scoring.Tracks.parse,
        metavar="INPUT",
        help="a recording to smooth, finished tracks, or the one and then the others",
    )
    parser.add_argument("-o", "--output", required=True, metavar="PAGE.html")
    parser.add_argument("--truth", metavar="FILE", help="the truth, if it is not in INPUT")
    first = parser.add_mutually_exclusive_group()
    first.add_argument(
        "--smooth", action="store_true", help="smooth the first INPUT although it has tracks"
    )
    first.add_argument(
        "--finished", action="store_true", help="do not smooth it, as for a tracker's topic"
    )
    first.add_argument(
        "--detections", metavar="FILE", help="the recording, to draw beside finished tracks"
    )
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
        metavar="S",
        help=f"the lags to compare ({' '.join(f'{lag:g}' for lag in _LAGS)}, or longer)",
    )
    scoring.add_scoring_options(parser)
    scoring.add_sensor_option(parser)
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..evaluation.scope import sensor_paths
    from ..evaluation.study import Study
    from ..formats.kinds import is_stream
    from ..formats.output import check_output

    config, monitor = load_config(args), reporting_monitor()
    settings, streaming, output = (
        scoring.metric_settings(args),
        args.lag is not None,
        Path(args.output),
    )
    config = config.replace(lag=args.lag) if streaming else config
    lags = [config.replace(lag=lag).lag for lag in args.lags or ()]
    others = filter(None, (args.truth, args.detections, args.sensor_path, args.config))
    check_output(output, [*(each.path for each in args.inputs), *others])
    if output.suffix.lower() not in (".html", ".htm") and not is_stream(output):
        raise InputError(f"{output}: a report is a web page; end the name in .html")
    first = args.inputs[0]
    own = config.replace(**{"input.topic": first.topic or config.input.topic})
    smoothing = args.smooth or not (
        args.finished or args.detections or _has_tracks(first.path, own)
    )
    if not smoothing and (streaming or args.lags):
        raise InputError(
            f"{first.path} has finished tracks, and so no lag: --smooth tracks it again"
        )
    truth = scoring.read_truth(args, first.path, config, monitor)
    recording = first.path if smoothing else args.detections
    frames = frames_of(Path(recording), own if smoothing else config, monitor) if recording else []
    topic = "" if recording else config.input.topic
    tracks = scoring.read_tracks(args.inputs[smoothing:], topic, _at_rate(config, frames), monitor)
    sensors = scoring.read_sensor_paths(args, config) or sensor_paths(frames)
    study = Study(settings, truth, monitor, sensors)
    if smoothing:
        add_smoothed(study, frames, own, streaming=streaming, lags=lags, progress=True)
    for name, each in tracks.items():
        study.add_tracks(name, each)
    if frames:
        study.add_input(frames, config.motion.dimensions)
    given = [key for key in DECLARED if getattr(args, key) is not None]
    title = ", ".join([*[first.path.resolve().name] * smoothing, *tracks])
    save_report(output, title, study, given)
    report_losses(monitor)
    report_verdict(monitor)
    if sys.stderr.isatty():
        say(f"open {output} in a browser")


def _has_tracks(path: Path, config: Config) -> bool:
    from ..diagnostics.monitor import Monitor
    from ..formats.kinds import is_stream
    from ..formats.reading import Source

    if is_stream(path):  # which can be read only once
        return False
    try:
        with Source(path, config, Monitor(lambda fault: None)) as source:
            return source.holds_trajectories()
    except InputError:  # as for detections beside their truth; a real fault comes up again
        return False


def _at_rate(config: Config, frames: Sequence[Frame]) -> Config:
    """A MOTChallenge result has no frame rate of its own, so it takes its recording's."""
    step = _usual_step(frames)
    if config.input.frame_rate or not 1e4 < step < 1e11:
        return config
    return config.replace(**{"input.frame_rate": round(1e9 / step, 4)})


def _usual_step(frames: Sequence[Frame]) -> float:
    """Return the nanoseconds between stamps, or 0 if there are not two."""
    steps = [later - stamp for stamp, later in pairwise(sorted({f.stamp for f in frames}))]
    return statistics.median(steps) if steps else 0


def _default_lags(frames: Sequence[Frame]) -> list[float]:
    """The shortest lag above 0 is about a frame or more."""
    step = min(_usual_step(frames) / 1e9, _LONGEST_STEP)
    return [lag * max(1, round(step / _LAGS[1])) for lag in _LAGS]


def frames_of(recording: Path, config: Config, monitor: Monitor) -> list[Frame]:
    from ..formats import read_frames

    if not (frames := list(read_frames(recording, config, monitor=monitor))):
        raise InputError(f"{recording}: there are no frames to report on")
    return frames


def add_smoothed(
    study: Study,
    frames: Sequence[Frame],
    config: Config,
    *,
    streaming: bool,
    lags: Sequence[float] = (),
    progress: bool = False,
) -> None:
    """Smooth a recording as the study's first result."""
    from tqdm import tqdm

    from ..evaluation.report.page import plotting_library

    plotting_library()  # which should not be found missing after an hour's work
    every_lag = sorted({*(lags or _default_lags(frames)), config.lag})
    with tqdm(every_lag, unit=" lags", disable=None if progress else True, leave=False) as bar:
        study.add_smoothed(frames, config, bar, streaming=streaming)


def save_report(output: Path, title: str, study: Study, given: Collection[str] = ()) -> None:
    """`given` names the metrics' settings that the user has set."""
    from ..evaluation.report.page import report_page
    from ..formats.output import replacing

    page = report_page(title, study, given)
    with replacing(output) as staged:
        staged.write_bytes(page)
