"""Frames and trajectories from any kind of file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config
from ..data.columns import is_table
from ..data.frames import Fault, Frame, plain_name
from ..data.trajectories import TrajectorySet
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from .bags import reading as bags
from .bags.notes import notes_of
from .bags.reader import Bag, Topic
from .bags.sensors import FRAME_TYPES, sensor_topics
from .csv import detections as detections_csv
from .csv import trajectories as trajectories_csv
from .csv.in_memory import MemorySheet
from .csv.sheet import TextSheet
from .csv.table import Table
from .fixed_frame import FixedFrameQueue
from .identities import repeated_rows
from .jsonl import frames as frames_jsonl
from .jsonl import trajectories as trajectories_jsonl
from .jsonl.records import records
from .kinds import bag_at
from .messages import DETECTION2D_ARRAY, DRIVER_TYPES, TRAJECTORY_SET
from .motchallenge.reading import BoxFile, sequence_file
from .motchallenge.sheet import box_sheet
from .output import PathLike
from .posed import in_poses_frame
from .sweeps import whole_scans
from .text import TextFile
from .tracked import with_tracks_marked
from .transforms import TransformBuffer

_SHOWN_CLASSES = 20
Input = PathLike | Any  # or a table: a DataFrame, or a mapping of columns


def read_frames(
    path: Input, config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[Frame]:
    """Yield the detections or multi-Bernoulli frames of a file, a sequence, a bag or a table.

    They come in the fixed frame. Raises InputError, once iteration has begun, for what cannot
    be read. Handed straight to `smooth` or `sample`, it reads with their config if it has none.
    """
    return _Frames(path, config, monitor)


class _Frames(Iterator[Frame]):
    def __init__(self, path: Input, config: Config | None, monitor: Monitor | None) -> None:
        self._path, self._config, self._monitor = path, config, monitor
        self._frames: Iterator[Frame] | None = None

    def default_to(self, config: Config, monitor: Monitor) -> None:
        self._config, self._monitor = self._config or config, self._monitor or monitor

    def __next__(self) -> Frame:
        self._frames = self._frames or _read(self._path, self._config, self._monitor)
        return next(self._frames)


def _read(path: Input, config: Config | None, monitor: Monitor | None) -> Iterator[Frame]:
    with Source(path, config, monitor) as source:
        yield from source.frames()


def read_trajectories(
    path: Input,
    *,
    topic: str | None = None,
    config: Config | None = None,
    monitor: Monitor | None = None,
) -> TrajectorySet:
    """Read trajectories or ground truth. In a bag, another tracker's objects with ids will do."""
    with Source(path, config, monitor) as source:
        return source.trajectories(topic or "")


class Source:
    """An open input, to be used in `with`. Text is told apart by its content, not by its name."""

    def __init__(
        self, path: Input, config: Config | None = None, monitor: Monitor | None = None
    ) -> None:
        self._config, self._monitor = config or Config(), monitor or Monitor()
        self._table = Table(MemorySheet(path)) if is_table(path) else None
        self._path = Path(self._table.name if self._table else path)
        self.frame_count: int | None = None  # known for some kinds, once the first frame is out

    def __enter__(self) -> Source:
        self._opened: Bag | Table | TextFile | BoxFile
        with ExitStack() as stack:
            if self._table:
                self._opened = self._table
            elif self._path.is_dir() and (boxes := sequence_file(self._path)):
                self._opened = self._box_file(boxes)
            elif bag := bag_at(self._path):
                self._opened = stack.enter_context(Bag(bag))
            else:
                file = stack.enter_context(closing(TextFile(self._path)))
                self._opened = file if _is_json(file) else self._sheet_in(file)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _sheet_in(self, file: TextFile) -> Table | BoxFile:
        try:
            return Table(TextSheet.with_times(file))
        except InputError:
            if box_sheet(file) or not _first_line(file):  # as a result without trajectories is
                return BoxFile(file, self._config)
            raise

    def _box_file(self, path: Path) -> BoxFile:
        with closing(TextFile(path)) as file:
            return BoxFile(file, self._config)

    def holds_trajectories(self) -> bool:
        """Tell trajectories from frames, for a caller that takes both."""
        opened, wanted = self._opened, self._config.input.topic
        if isinstance(opened, BoxFile):
            return opened.has_ids
        if isinstance(opened, Table):
            return "id" in opened.names
        if isinstance(opened, TextFile):
            return "states" in next(records(opened, Monitor())).content
        if "," in wanted or not (wanted or opened.usable([TRAJECTORY_SET])):
            return False
        types = [name for name in FRAME_TYPES if name not in (DETECTION2D_ARRAY, *DRIVER_TYPES)]
        topic = opened.named(wanted) if wanted else opened.choose([*types, TRAJECTORY_SET])
        return topic.type_name == TRAJECTORY_SET

    def frames(self, transform: bool = True) -> Iterator[Frame]:
        """Yield the frames: in the fixed frame, or without `transform` each in its own."""
        opened, config, monitor = self._opened, self._config, self._monitor
        if isinstance(opened, Bag):
            topics = sensor_topics(opened, config, monitor)
            frames = self._bag_frames(opened, topics, transform)
            first, *others = topics.values()
            may_be_tracks = not (others or notes_of(opened, first))
        else:
            frames = self._text_frames(opened, transform)
            may_be_tracks = isinstance(opened, Table) and "id" in opened.names
        if transform and isinstance(opened, Bag | TextFile):  # a table joins its own
            frames = whole_scans(frames, config, monitor)[0]
        if config.class_names:
            frames = _naming_absent_classes(frames, config.class_names, monitor)
        yield from with_tracks_marked(frames, config, monitor, may_be_tracks)

    def _text_frames(self, opened: Table | TextFile | BoxFile, transform: bool) -> Iterator[Frame]:
        config = self._config
        frames: Iterator[Frame]
        if isinstance(opened, BoxFile):
            self.frame_count, frames = len(opened.frame_numbers), opened.frames()
        elif isinstance(opened, Table):
            frames = detections_csv.read_detections(opened, config, self._monitor, self._announce)
        else:
            frames = frames_jsonl.read_frames(records(opened, self._monitor), config)
            frames = in_poses_frame(frames, config)
        if not transform:
            return frames
        queue = FixedFrameQueue(config, self._monitor, TransformBuffer())
        return queue.unless_all_dropped(
            _through(queue, frames, config.fixed_frame), str(self._path)
        )

    def _announce(self, frame_count: int) -> None:
        self.frame_count = frame_count

    def _bag_frames(self, bag: Bag, topics: dict[str, Topic], transform: bool) -> Iterator[Frame]:
        self.frame_count = sum(topic.message_count for topic in topics.values())
        return bags.read_frames(bag, topics, self._config, self._monitor, transform)

    def trajectories(self, topic: str = "") -> TrajectorySet:
        """Return all the trajectories."""
        table, wanted = self._trajectories(topic), plain_name(self._config.fixed_frame)
        if wanted and plain_name(table.frame_id) not in ("", wanted):
            raise InputError(
                f"{self._path}: its trajectories are in {table.frame_id!r}, not in the fixed_frame "
                f"{wanted!r}, and only detections and tracked objects are transformed"
            )
        return table

    def _trajectories(self, topic: str) -> TrajectorySet:
        opened = self._opened
        if isinstance(opened, BoxFile):
            truth = sequence_file(self._path, truth=True) if self._path.is_dir() else None
            return (self._box_file(truth) if truth else opened).trajectories(self._monitor)
        if isinstance(opened, Table):
            return trajectories_csv.read_trajectories(opened, self._config, self._monitor)
        if isinstance(opened, TextFile):
            lines = records(opened, self._monitor)
            return self._join(trajectories_jsonl.read_pieces(lines, self._monitor))
        bag, chosen = opened, bags.trajectory_topic(opened, topic)
        frames = partial(self._bag_frames, bag, {"": chosen}, True)
        return self._join(bags.read_pieces(bag, chosen, frames, self._monitor))

    def _join(self, pieces: Iterable[TrajectorySet]) -> TrajectorySet:
        parts = list(pieces)
        filled = [part for part in parts if len(part.ids)] or parts[:1]
        layouts = {(part.state_names, part.frame_id) for part in filled}
        if len(layouts) > 1:
            raise InputError(f"{self._path}: the states or the frame change: {sorted(layouts)[:2]}")
        table = replace(
            TrajectorySet.concatenate(filled),
            frame_stamps=np.unique(np.concatenate([part.frame_stamps for part in parts])),
            ended_ids=np.unique(np.concatenate([part.ended_ids for part in parts])),
        )
        keep = np.asarray(np.isfinite(table.positions).all(axis=1))
        for identity in table.ids[~keep]:
            text = f"{self._path}: a state of id {identity} was skipped: its position is not finite"
            self._monitor.drop_object(Fault("not_finite", text))
        revised, _ = repeated_rows(table.ids, table.stamps)
        if len(revised):
            keep[revised] = False
            text = f"{self._path}: {len(revised)} states came again later; the last of each holds"
            self._monitor.notice(Fault("revised_states", text))
        return table.take(keep)


def _first_line(file: TextFile) -> str:
    return next((line.strip() for line in file.lines() if line.strip()), "")


def _is_json(file: TextFile) -> bool:
    first = _first_line(file)
    return first == "[" or first.startswith(("{", "[{"))


def _through(queue: FixedFrameQueue, frames: Iterable[Frame], fixed_frame: str) -> Iterator[Frame]:
    """A text file has no transforms. If it names no frame, it is in the fixed one."""
    for frame in frames:
        yield from queue.push(frame if frame.frame_id else replace(frame, frame_id=fixed_frame))
    yield from queue.flush()


def _naming_absent_classes(
    frames: Iterator[Frame], wanted: tuple[str, ...], monitor: Monitor
) -> Iterator[Frame]:
    """At the end, name the config's classes that no object had, since they may be misspelt."""
    absent, seen = set(wanted), set[str]()
    for frame in frames:
        if absent and frame.attributes is not None and frame.attributes.labels is not None:
            absent.difference_update(frame.attributes.labels)
            if len(seen) < _SHOWN_CLASSES:
                seen.update(filter(None, frame.attributes.labels))
        yield frame
    if absent:
        found = sorted(seen)[:_SHOWN_CLASSES] or "no classes"
        text = f"the config has entries for the classes {sorted(absent)}, but the input has {found}"
        monitor.notice(Fault("absent_class", text))
