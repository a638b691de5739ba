"""From one input file to one result."""

from __future__ import annotations

import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config import Config
from ..data.frames import Frame
from ..data.trajectories import TrajectorySet
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..formats.bags.companions import Companions
from ..formats.bags.writing import CURRENT, SETTLED
from ..formats.csv.trajectories import SampleWriter
from ..formats.kinds import Kind, output_kind
from ..formats.output import PathLike, check_output, config_path, replacing
from ..formats.reading import Source
from ..formats.spool import peek
from ..formats.writing import write_trajectories
from ..ingest.description import Description
from .console import say, with_progress


def smooth_file(
    recording: PathLike,
    output: PathLike,
    config: Config,
    *,
    streaming: bool,
    current: bool = False,
    samples: PathLike | None = None,
    companions: Companions | None = None,
    monitor: Monitor | None = None,
    progress: bool = False,
) -> None:
    """Write the trajectories and their configuration; if anything fails, write nothing.

    `streaming` gives what the node would settle with `config.lag`, in flat memory, and `current`
    what it would publish on ~/current.
    """
    monitor = monitor or Monitor()
    _check_paths(recording, Path(output), samples)
    with ExitStack() as stack:
        source = stack.enter_context(Source(recording, config, monitor))
        frames = source.frames()
        if progress:
            frames = stack.enter_context(closing(with_progress(frames, source)))
        first, frames = peek(frames)  # most bad input is refused before the kernels are loaded
        if first is not None:
            config = Description.of(first).applied_to(config)
        staged = None if samples is None else stack.enter_context(replacing(samples))
        if current:
            pieces = _current(frames, config, monitor)
            note = "Made by sot-smoother smooth with --current."
        elif streaming:
            pieces = _settled(frames, config, monitor, staged)
            note = f"Made by sot-smoother smooth with --lag {config.lag}."
        else:
            pieces = _whole(_then_say(frames) if progress else frames, config, monitor, staged)
            note = "Made by sot-smoother smooth without --lag: lag had no effect."
        stack.enter_context(closing(pieces))
        topic = CURRENT if current else SETTLED
        write_trajectories(
            output, pieces, config=config, note=note, companions=companions, topic=topic
        )


def _check_paths(recording: PathLike, output: Path, samples: PathLike | None) -> None:
    check_output(output, [recording])
    output_kind(output)
    if output.suffix:
        check_output(config_path(output), [recording])
    if samples is not None:
        if output_kind(Path(samples)) is not Kind.CSV:
            raise InputError(f"{samples}: samples are written as CSV; end the name in .csv")
        check_output(samples, [recording])
        if output.resolve() in (Path(samples).resolve(), *Path(samples).resolve().parents):
            raise InputError(f"{samples}: the samples need a place apart from the output")


def protect_config(
    file: PathLike, config: Config, output: PathLike, samples: PathLike | None
) -> None:
    """Refuse to replace the parameter file, unless it is a saved one that stays the same."""
    if samples is not None:
        check_output(samples, [file])
    saved = config_path(Path(output))
    if Path(file).resolve() != saved.resolve():
        check_output(output, [file])
    elif Config.load(file) != config:
        raise InputError(f"{file}: the result's configuration would replace it; choose another -o")


def _then_say(frames: Iterable[Frame]) -> Iterator[Frame]:
    yield from frames
    if sys.stderr.isatty():
        say("smoothing the whole recording")


def _whole(
    frames: Iterable[Frame], config: Config, monitor: Monitor, samples: Path | None
) -> Generator[TrajectorySet, None, None]:
    from ..pipeline import sample, smooth

    frames = frames if samples is None else list(frames)
    result = smooth(frames, config, monitor=monitor)
    if samples is not None:
        with closing(SampleWriter(samples, result.state_names)) as writer:
            for number, draw in enumerate(sample(frames, config, monitor=Monitor(lambda _: None))):
                writer.write(number, draw)
    yield result


def _current(
    frames: Iterable[Frame], config: Config, monitor: Monitor
) -> Generator[TrajectorySet, None, None]:
    from ..models.motion import motion_model
    from ..pipeline import current_states

    yield TrajectorySet.of(motion_model(config).state_names, [], [], [])  # names the columns
    yield from current_states(frames, config, monitor=monitor)


def _settled(
    frames: Iterable[Frame], config: Config, monitor: Monitor, samples: Path | None
) -> Generator[TrajectorySet, None, None]:
    from ..models.motion import motion_model
    from ..pipeline import settle

    names = motion_model(config).state_names
    yield TrajectorySet.of(names, [], [], [])  # names the columns even if nothing follows
    if samples is None:
        yield from (update.settled for update in settle(frames, config, monitor=monitor))
        return
    with closing(SampleWriter(samples, names)) as writer:
        first_id = 0  # each pass draws anew, so a sample's ids do not carry over to the next
        for update in settle(frames, config, monitor=monitor, keep_samples=config.particles):
            for number, draw in enumerate(update.samples):
                rows = draw.take(np.isin(draw.stamps, update.settled.frame_stamps))
                writer.write(number, replace(rows, ids=rows.ids + first_id))
            first_id += 1 + max((int(d.ids.max(initial=-1)) for d in update.samples), default=-1)
            yield update.settled
