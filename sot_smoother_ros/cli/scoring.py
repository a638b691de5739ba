"""What the commands that score share: their options, their inputs, and the gate."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..config import Config
from ..errors import InputError
from ..evaluation.metric_settings import DECLARED, MetricSettings
from .console import say

if TYPE_CHECKING:
    from ..data.trajectories import TrajectorySet
    from ..diagnostics.monitor import Monitor
    from ..evaluation.scope import SensorPaths

_GATED = ("hota", "mota", "idf1")


class Tracks(NamedTuple):
    """A file of finished tracks, and their topic if it is a bag."""

    path: Path
    topic: str = ""

    @classmethod
    def parse(cls, text: str) -> Tracks:
        """Read FILE or BAG:/TOPIC."""
        path, colon, topic = text.partition(":/")
        if colon and not Path(text).exists():
            return cls(Path(path), f"/{topic}")
        return cls(Path(text))


def read_tracks(
    given: Sequence[Tracks], topic: str, config: Config, monitor: Monitor
) -> dict[str, TrajectorySet]:
    """Read each under a short name of its own. `topic` serves those that name none."""
    from ..formats import read_trajectories

    paths = [each.path.absolute() for each in given]
    common = os.path.commonpath([path.parent for path in paths]) if paths else ""
    found: dict[str, TrajectorySet] = {}
    for each, path in zip(given, paths, strict=True):
        name = f"{path.relative_to(common)}:{each.topic}".removesuffix(":")
        if name in found:
            raise InputError(f"{each.path} is given twice")
        found[name] = read_trajectories(
            each.path, topic=each.topic or topic, config=config, monitor=monitor
        )
    return found


def read_truth(
    args: argparse.Namespace, recording: Path, config: Config, monitor: Monitor
) -> TrajectorySet | None:
    """Read --truth, or --truth-topic of that bag or of the recording."""
    from ..formats import read_trajectories
    from ..formats.kinds import bag_at

    if not (args.truth or args.truth_topic):
        return None
    if not args.truth and recording.is_file() and bag_at(recording) is None:
        raise InputError(f"{recording}: only a bag has topics; give the truth with --truth FILE")
    source = args.truth or recording
    return read_trajectories(source, topic=args.truth_topic, config=config, monitor=monitor)


def add_scoring_options(parser: argparse.ArgumentParser) -> None:
    """Add --truth-topic and the options that `metric_settings` reads."""
    parser.add_argument("--truth-topic", metavar="TOPIC", help="the truth's topic in a bag")
    for (key, declared), letter in zip(DECLARED.items(), "CPGRSR", strict=True):
        option = "--" + key.replace("_", "-")
        parser.add_argument(option, type=float, metavar=letter, help=declared.description)
    parser.add_argument(
        "--region",
        type=float,
        nargs="+",
        metavar="X Y",
        help="score only inside this polygon, or between two opposite corners",
    )
    parser.add_argument(
        "--span",
        nargs=2,
        metavar=("FROM", "TO"),
        help="score only these times, in seconds; +S counts from the truth's start",
    )
    parser.add_argument(
        "--distractors",
        type=int,
        nargs="*",
        metavar="CLASS",
        help="score only class 1, as MOTChallenge does, and let these be tracked without cost "
        "(2 7 8 12 in its own truth; MOT20 adds 6)",
    )


def metric_settings(args: argparse.Namespace) -> MetricSettings:
    given = {key: getattr(args, key) for key in (*DECLARED, "region", "span", "distractors")}
    given = {key: tuple(v) if isinstance(v, list) else v for key, v in given.items()}
    return MetricSettings(**{key: value for key, value in given.items() if value is not None})


def add_sensor_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sensor-path",
        metavar="FILE",
        help="for --max-range: a recording with the sensor's poses, or its path as time,x,y",
    )


def read_sensor_paths(args: argparse.Namespace, config: Config) -> SensorPaths:
    """Read --sensor-path. Without it there are none."""
    import numpy as np

    from ..data.frames import DetectionFrame
    from ..diagnostics.monitor import Monitor
    from ..evaluation.scope import planar, sensor_paths
    from ..formats import read_frames

    if not args.sensor_path:
        return {}
    if args.max_range is None:
        raise InputError("--sensor-path needs --max-range")
    source = Tracks.parse(args.sensor_path)
    config = config.replace(**{"input.topic": source.topic})
    frames = list(read_frames(source.path, config, monitor=Monitor(lambda fault: None)))
    if paths := sensor_paths(frames):
        return paths
    points = {f.stamp: f.positions for f in frames if isinstance(f, DetectionFrame) and len(f)}
    stamps = sorted(points)
    path = planar(np.vstack([points[stamp] for stamp in stamps])) if stamps else np.empty((0, 2))
    if not stamps or len(path) > len(stamps) or not np.isfinite(path).all():
        raise InputError(
            f"{source.path}: this has neither a sensor's poses nor one finite x, y for each time"
        )
    return {"": (np.array(stamps, np.int64), path)}


def add_gate_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fail-under",
        action="append",
        default=[],
        metavar="METRIC=PERCENT",
        help=f"exit with 1 if {', '.join(_GATED)} is below this, as in hota=85; may be repeated",
    )


def gates(args: argparse.Namespace) -> list[tuple[str, float]]:
    """Read --fail-under."""
    found = []
    for text in (part for given in args.fail_under for part in given.split(",")):
        name, _, written = text.lower().partition("=")
        try:
            least = float(written)
        except ValueError:
            least = math.nan
        if name.strip() not in _GATED or not math.isfinite(least):
            raise InputError(
                f"--fail-under takes one of {', '.join(_GATED)} and a percentage, such as hota=85, "
                f"not {text!r}"
            )
        found.append((name.strip(), least))
    return found


def gate_status(limits: Sequence[tuple[str, float]], totals: Mapping[str, Any]) -> int:
    """Say which of the named totals fall short, and return the exit status."""
    short = [
        f"failed: {metric} of {name} is {scores[metric]:.6g}, under {least:g}"
        for name, scores in totals.items()
        for metric, least in limits
        if scores[metric] < least
    ]
    for line in short:
        say(line)
    return 1 if short else 0
