"""Frames and trajectories to any kind of file, chosen by the suffix."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import cast

from ..config import Config
from ..data.frames import DetectionFrame, Frame
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from .bags import writing as bags
from .bags.companions import TRUTH, Companions
from .csv import detections as detections_csv
from .csv import trajectories as trajectories_csv
from .jsonl import frames as frames_jsonl
from .jsonl import trajectories as trajectories_jsonl
from .kinds import Kind, is_stream, output_kind
from .motchallenge import writing as motchallenge
from .output import PathLike, config_path, replacing
from .spool import peek


def write_frames(path: PathLike, frames: Iterable[Frame]) -> None:
    """Write frames of one kind. Raises InputError where the format would lose something."""
    kind = output_kind(Path(path))
    if kind is Kind.MOTCHALLENGE:
        raise InputError(f"{path}: .txt is for trajectories of boxes; write .csv, .jsonl or a bag")
    with replacing(path) as staged:
        first, frames = peek(_of_one_kind(frames))
        if kind is Kind.JSON_LINES:
            frames_jsonl.write_frames(staged, frames)
        elif kind is Kind.BAG:
            with bags.new_bag(staged) as bag:
                bags.write_frames(bag, frames)
        elif first is None or isinstance(first, DetectionFrame):
            detections_csv.write_detections(staged, cast(Iterable[DetectionFrame], frames))
        else:
            raise InputError(f"{path}: CSV cannot hold multi-Bernoulli frames; use .jsonl or a bag")


def _of_one_kind(frames: Iterable[Frame]) -> Iterator[Frame]:
    kinds = set()
    for frame in frames:
        kinds.add(type(frame))
        if len(kinds) > 1:
            raise InputError("one file cannot hold both detections and multi-Bernoulli frames")
        yield frame


def write_trajectories(
    path: PathLike,
    pieces: Iterable[TrajectorySet] | TrajectorySet,
    *,
    config: Config | None = None,
    note: str = "",
    companions: Companions | None = None,
    topic: str = bags.SETTLED,
    frame_rate: float = 0.0,
) -> None:
    """Write a set or a stream of settled pieces, and `config` under the comment `note`.

    Only a bag takes `companions` and `topic`, and only a MOTChallenge result the `frame_rate`.
    """
    path = Path(path)
    kind = output_kind(path)
    pieces = [pieces] if isinstance(pieces, TrajectorySet) else pieces
    with ExitStack() as stack:
        saved = None
        if config is not None and path.suffix and not is_stream(path):
            saved = stack.enter_context(replacing(config_path(path)))
        staged = stack.enter_context(replacing(path))
        if kind is Kind.CSV:
            trajectories_csv.write_trajectories(staged, pieces)
        elif kind is Kind.JSON_LINES:
            trajectories_jsonl.write_trajectories(staged, pieces)
        elif kind is Kind.MOTCHALLENGE:
            motchallenge.write_trajectories(staged, pieces, frame_rate)
        else:
            with bags.new_bag(staged) as bag:
                bags.write_trajectories(bag, pieces, config or Config(), topic)
                if companions is not None:
                    companions.write(bag, config or Config())
        if staged.is_dir():
            saved = config_path(staged)
        if config is not None and saved is not None:
            saved.write_text((f"# {note}\n" if note else "") + config.to_yaml(), "utf-8")


def write_recording(path: PathLike, frames: Iterable[Frame], truth: TrajectorySet) -> None:
    """Write one bag with the frames, and their ground truth on /truth."""
    if output_kind(Path(path)) is not Kind.BAG:
        raise InputError(f"{path}: only a bag can hold both frames and truth")
    with replacing(path) as staged, bags.new_bag(staged) as bag:
        bags.write_frames(bag, _of_one_kind(frames))
        bags.write_trajectories(bag, [truth], Config(), TRUTH, None)
