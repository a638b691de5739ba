"""Plays a scenario or a recording through the real nodes, and saves a picture of the result."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..cli.options import add_config_options, load_config
from ..config import Config
from ..config.node import Source
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from ..evaluation.plots import save_picture
from ..evaluation.scenarios import simulate
from ..formats import messages, read_frames, write_trajectories
from ..formats.output import check_output
from .playlist import open_playlist
from .process import require_ros

if TYPE_CHECKING:
    from .session import Session


class Outcome(NamedTuple):
    """What the nodes published."""

    settled: TrajectorySet
    counts: dict[str, dict[str, float]]  # each node's last diagnostic values, in the stream's order
    seconds: float


def main(argv: Sequence[str] | None = None) -> int:
    try:
        require_ros()
        return _demonstrate(_parser().parse_args(argv))
    except InputError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m {__package__}.demo", description=__doc__)
    parser.add_argument("input", nargs="?", help="file or bag to play; by default a scenario")
    parser.add_argument("-o", "--output", help="also save the settled trajectories here")
    parser.add_argument("--picture", default="out/demo.png", help="default: %(default)s")
    parser.add_argument("--speed", type=float, default=1.0, help="1 (the default) is real time")
    add_config_options(parser)
    return parser


def _demonstrate(args: argparse.Namespace) -> int:
    from .session import SessionError, open_session

    source = Source(file=args.input or "", speed=args.speed)
    config = load_config(args)
    if args.output:
        check_output(args.output, [args.input] if args.input else [])
    _make_folder(Path(args.picture).parent)
    print("Starting the nodes. The first time, they compile for a minute or two.", flush=True)
    try:
        with open_session() as session:
            outcome = play(session, source, config)
    except SessionError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 1
    print(_summary(outcome))
    if args.output:
        write_trajectories(args.output, [outcome.settled], config=config)
        print(f"Trajectories: {args.output}")
    if source.file:
        save_picture(args.picture, outcome.settled, read_frames(source.file, config))
    else:
        scenario = simulate(source.scenario, config.seed)
        save_picture(args.picture, outcome.settled, scenario.detections, scenario.truth)
    print(f"Picture: {args.picture}")
    return 0


def play(session: Session, source: Source, config: Config) -> Outcome:
    """Run the nodes that the recording needs until it ends, and return what they settled."""
    config, names = _nodes_for(source, config)
    pieces: list[Any] = []
    session.listen("/sot_smoother/settled", messages.TRAJECTORY_SET, pieces.append)
    children = session.start_ready(names, config)
    start = time.monotonic()
    player = session.start_source(source, config)
    session.wait_for("the end", lambda: player.poll() == 0, timeout=float("inf"))
    seconds = time.monotonic() - start
    for child in children:  # the filter first, so that the smoother hears all that it has
        session.stop(child)
    if not pieces:
        raise InputError("nothing was settled; the nodes' warnings say why")
    parts = [messages.trajectories_from_message(piece) for piece in pieces]
    counts = {name: session.values(name) for name in names}
    return Outcome(TrajectorySet.concatenate(parts), counts, seconds)


def _nodes_for(source: Source, config: Config) -> tuple[Config, list[str]]:
    """Return a config under which the nodes expect the recording's type, and which are needed."""
    playlist = open_playlist(source, config, warn=lambda _: None)
    name = messages.setting_for(playlist.topics[playlist.input_topic])
    if playlist.input_topic == "multi_bernoulli":
        return config.replace(node={"smoother_input": name}), ["smoother"]
    if config.sensor_names:
        return config, ["filter", "smoother"]
    inputs = {"filter_input": name, "smoother_input": "multi_bernoulli"}
    return config.replace(node=inputs), ["filter", "smoother"]


def _summary(outcome: Outcome) -> str:
    lines = [f"Played for {outcome.seconds:.1f} s."]
    for name, counts in outcome.counts.items():
        keys = ("frames_received", "frames_dropped", "objects_dropped", "passes", "passes_skipped")
        figures = (f"{counts[key]:.0f} {key.replace('_', ' ')}" for key in keys if key in counts)
        lines.append(f"{name.capitalize()}: {', '.join(figures)}.")
    settled = outcome.settled
    lines.append(
        f"Settled: {len(settled.frame_stamps)} frames, {len(settled)} trajectories, "
        f"{len(settled.ids)} states."
    )
    return "\n".join(lines)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the picture's folder: {error}") from None


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped too
    raise SystemExit(main())
