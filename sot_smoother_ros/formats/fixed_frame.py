"""Frames wait here, briefly, for the transform that brings them into the fixed frame."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

from ..config import Config
from ..config.inputs import Feed
from ..data.frames import NANOSECONDS, DetectionFrame, Fault, Frame, is_in_image, plain_name
from ..data.limits import MAX_STAMP
from ..data.stamps import describe, format_time
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..ingest.scan_queue import sensor_of
from .camera import Camera, axes_of, in_cameras_image, on_the_ground, optical_within
from .links import Transform
from .messages.cameras import camera_of
from .moving import LEVEL, STILL, Move, moved, pose_of
from .raw_scans import RawScan, gathered, upright
from .sweeps import ScanJoiner
from .transforms import MissingTransformError, TransformBuffer
from .zero_depth import ZeroDepth

MAX_WAITING = 1_000  # frames of one sensor, whatever their stamps
_RATE_STEP = 10_000_000  # ns over which the motion of a frame is measured
_MOST_CONFLICTS = 20


@dataclass
class _Line:
    """One sensor's frames that wait."""

    feed: Feed
    joiner: ScanJoiner | None  # a recording's scans are joined with a look ahead
    camera: Camera | None = None
    has_noted_boxes: bool = False
    axes: str = ""  # of the camera's frame, once they are known
    waiting: deque[Frame] = field(default_factory=deque)
    released: int = -MAX_STAMP  # the stamp of the last frame that was handed on


class FixedFrameQueue:
    """Hands each sensor's frames on in the order of their arrival, all in one coordinate frame.

    That is `fixed_frame` or, without it, the first one that the input names. A frame waits until
    its transform is there, or until its sensor's stamps are more than `input.transform_wait`
    away. It is then dropped, and counted as received and as dropped. The identity is never assumed,
    and no sensor waits for another. A scan without a pose gets that of its sensor's own frame.

    With `recorded`, which has all the transforms that there will be, nothing waits.
    """

    def __init__(
        self, config: Config, monitor: Monitor, recorded: TransformBuffer | None = None
    ) -> None:
        self.buffer = TransformBuffer(config.time.jump_threshold) if recorded is None else recorded
        self._config, self._monitor, self._is_live = config, monitor, recorded is None
        self._target = plain_name(config.fixed_frame)
        self._zero_depth = ZeroDepth(config, monitor, self.buffer)
        self._lines: dict[str, _Line] = {}
        self._may_hint, self._may_be_tilted = not self._target, config.motion.dimensions < 3
        self._conflicts: dict[str, str] = {}  # that have been reported, by child
        self.last_failure = ""  # why the last frame was dropped

    def __len__(self) -> int:
        return sum(len(line.waiting) for line in self._lines.values())

    def push(self, frame: Frame) -> list[Frame]:
        """Take a frame, and return those that are ready."""
        self._target = self._target or plain_name(frame.frame_id)
        self._hint_at_motion()
        self._hint_at_tilt(frame)
        line = self._line(sensor_of(frame))
        line.waiting.append(
            self._zero_depth.screened(frame) if isinstance(frame, DetectionFrame) else frame
        )
        return self._release(line, self._is_live)

    def in_own_frame(self, frame: Frame) -> list[Frame]:
        """Return a frame as it is, but for detections that name another coordinate frame."""
        try:
            return [upright(self._gathered(frame)) if isinstance(frame, RawScan) else frame]
        except MissingTransformError as error:
            self._drop(frame, error)
            return []

    def unless_all_dropped(self, frames: Iterable[Frame], place: str) -> Iterator[Frame]:
        """Pass on what a whole recording released, and raise an InputError if all was dropped."""
        passed = False
        for frame in frames:
            passed = True
            yield frame
        if self.last_failure and not passed:
            raise InputError(f"{place}: no frame could be used: {self.last_failure}")

    def add_camera_info(self, sensor: str, message: Any) -> list[Frame]:
        """Take a sensor_msgs/CameraInfo, and return the frames that are ready."""
        line = self._line(sensor)
        try:
            line.camera = camera_of(message, line.feed.rectified)
        except InputError as error:
            raise InputError(f"{line.feed.camera_info}: {error}") from None
        return self._release(line, patient=True)

    def add_transforms(self, message: Any, static: bool = False) -> list[Frame]:
        """Take a tf2_msgs/TFMessage, and return the frames that are ready."""
        self.buffer.add_message(message, static)
        return self._release_all(patient=True)

    def flush(self) -> list[Frame]:
        """Stop waiting: return the frames that can be transformed, and drop the others."""
        return self._release_all(patient=False)

    def reset(self) -> None:
        """Drop the waiting frames, and forget moving transforms and the input's own frame."""
        for line in self._lines.values():
            while line.waiting:
                frame = line.waiting.popleft()
                self._drop(frame, self._missing(frame.frame_id, frame, "none came by the reset"))
        self.buffer.clear()
        self._target = plain_name(self._config.fixed_frame)

    def _line(self, sensor: str) -> _Line:
        if sensor not in self._lines:
            joiner = ScanJoiner(self._config, self._monitor) if self._is_live else None
            self._lines[sensor] = _Line(self._config.feed_of(sensor), joiner)
        return self._lines[sensor]

    def _release_all(self, patient: bool) -> list[Frame]:
        ready = [
            self._release(line, patient)
            for line in self._lines.values()
            if line.waiting or not patient
        ]
        return list(heapq.merge(*ready, key=lambda frame: frame.stamp))

    def _release(self, line: _Line, patient: bool) -> list[Frame]:
        ready: list[Frame] = []
        while line.waiting:
            may_wait = patient and not self._is_overdue(line.waiting)
            if may_wait and self._awaits_restart(line):
                break
            try:
                placed = self._placed(line.waiting[0], line)
                line.released = placed.stamp
                ready += line.joiner.push(placed) if line.joiner else [placed]
            except MissingTransformError as error:
                if may_wait:
                    break
                self._drop(line.waiting[0], error)
            line.waiting.popleft()
        return ready + (line.joiner.flush() if line.joiner and not patient else [])

    def _awaits_restart(self, line: _Line) -> bool:
        """After a jump back, the transforms of the run before would still cover the stamp."""
        stamp = line.waiting[0].stamp
        step = (line.released - stamp) / NANOSECONDS
        return step > self._config.time.jump_threshold and self.buffer.is_ahead_of(stamp)

    def _is_overdue(self, waiting: deque[Frame]) -> bool:
        """Judge by the nearer of the last two stamps, so that one wild stamp costs no frame."""
        if len(waiting) < 3:
            return False
        distance = min(abs(waiting[end].stamp - waiting[0].stamp) for end in (-1, -2))
        limit = self._config.input.transform_wait * NANOSECONDS
        return distance > limit or len(waiting) > MAX_WAITING

    def _placed(self, frame: Frame, line: _Line) -> Frame:
        if isinstance(frame, DetectionFrame) and frame.in_image and line.feed.camera_info:
            return self._grounded(frame, line)
        if is_in_image(frame):
            if plain_name(frame.frame_id) not in ("", self._target):
                raise MissingTransformError(
                    f"boxes in the image of {frame.frame_id!r} cannot be moved into "
                    f"{self._target!r}. Set sensors.NAME.camera_info to put them on the ground, "
                    "or track one camera's boxes without fixed_frame"
                )
            return frame
        if isinstance(frame, RawScan):
            frame = self._gathered(frame)
        own_frame, source = plain_name(line.feed.frame), plain_name(frame.frame_id)
        placed = self._transformed(frame)
        placed = upright(placed) if isinstance(placed, RawScan) else placed
        if not isinstance(placed, DetectionFrame) or placed.pose is not None:
            return placed
        if not (self._is_live or len(self.buffer)):  # a text file
            return placed
        # A sender that has moved its detections into the fixed frame does not say where it was.
        if own_frame or source not in ("", self._target):
            own_frame = own_frame or source
            return replace(placed, pose=pose_of(self._lookup(own_frame, frame), own_frame))
        return placed

    def _gathered(self, frame: RawScan) -> RawScan:
        """Return a scan with all its detections in the frame that it names."""

        def move(part: RawScan) -> RawScan:
            transform = self._lookup(part.frame_id, part, target=frame.frame_id)
            return cast(RawScan, moved(part, Move(transform, STILL), frame.frame_id, 3))

        return gathered(frame, move)

    def _grounded(self, frame: DetectionFrame, line: _Line) -> DetectionFrame:
        if not self._config.fixed_frame:
            raise MissingTransformError("to put boxes on the ground, set fixed_frame, with z up")
        if line.camera is None:
            raise MissingTransformError(f"no CameraInfo has come on {line.feed.camera_info}")
        optical = line.camera.frame_id or frame.frame_id
        transform, ground = self._lookup(optical, frame), self._config.input.ground_height
        transform = self._as_optical(transform, optical, line)
        if transform.translation[2] <= ground:
            raise MissingTransformError(
                f"the camera {optical!r} is at z = {transform.translation[2]:.2f} m in "
                f"{self._target!r}, and so not above the ground; set input.ground_height"
            )
        boxes, camera = in_cameras_image(frame, line.camera, line.feed)
        placed = on_the_ground(boxes, camera, transform, ground)
        if len(placed) < len(frame) and not line.has_noted_boxes:
            line.has_noted_boxes = True
            text = "boxes that the image's edge cuts off, or that stand near or above the horizon"
            self._monitor.notice(
                Fault("unplaced_boxes", f"{describe(frame)}: {text}, are not used")
            )
        pose = pose_of(transform, "optical")
        if line.feed.frame:
            pose = pose_of(self._lookup(line.feed.frame, frame), line.feed.frame)
        return replace(placed, frame_id=self._target, pose=pose)

    def _as_optical(self, transform: Transform, name: str, line: _Line) -> Transform:
        """Simulators name the camera's body in its CameraInfo, and not its optical frame."""
        if not line.axes:
            is_auto = line.feed.camera_axes == "auto"
            line.axes = axes_of(transform, name) if is_auto else line.feed.camera_axes
            if is_auto and line.axes == "body":
                text = (
                    f"the CameraInfo's frame {name!r} has z up, and so is taken as the camera's "
                    "body, which looks along x. sensors.NAME.camera_axes can say otherwise"
                )
                self._monitor.notice(Fault("camera_axes", text))
        if not line.axes:
            raise MissingTransformError(
                f"the CameraInfo's frame {name!r} has x down: a camera on its side, or the "
                "body of one that looks down. Set sensors.NAME.camera_axes to optical or body"
            )
        return optical_within(transform) if line.axes == "body" else transform

    def _transformed(self, frame: Frame) -> Frame:
        source = frame.frame_id
        if plain_name(source) == self._target or not (source or self._config.fixed_frame):
            return frame if source == self._target else replace(frame, frame_id=self._target)
        if not source:
            raise self._missing(source, frame, "the sender left header.frame_id empty")
        transform = self._lookup(source, frame)
        rate, is_relative = STILL, isinstance(frame, RawScan) and frame.has_relative_velocities
        if is_relative or self._config.input.relative_velocities:
            rate = self._rate(frame, transform)
        return moved(frame, Move(transform, rate), self._target, self._config.motion.dimensions)

    def _lookup(self, source: str, frame: Frame, offset: int = 0, target: str = "") -> Transform:
        conflicts = self.buffer.conflicts(target or self._target, source)
        if conflicts.keys() - self._conflicts.keys() and len(self._conflicts) < _MOST_CONFLICTS:
            self._name_conflicts(conflicts)
        try:
            return self.buffer.lookup(target or self._target, source, frame.stamp + offset)
        except MissingTransformError as error:
            raise self._missing(source, frame, str(error), target) from None

    def _name_conflicts(self, conflicts: dict[str, str]) -> None:
        """Name all so far, since a summary or a node's status has one message for each reason."""
        self._conflicts |= conflicts
        text = "; ".join(self._conflicts.values())
        remedy = "objects may seem to move; let only one node send a link"
        self._monitor.messages.pop("transform_conflict", None)
        self._monitor.notice(Fault("transform_conflict", f"{text}: {remedy}"))

    def _missing(
        self, source: str, frame: Frame, cause: str, target: str = ""
    ) -> MissingTransformError:
        return MissingTransformError(
            f"no transform from {source!r} to {target or self._target!r} at "
            f"{format_time(frame.stamp)} s: {cause}. Check fixed_frame, /tf and /tf_static"
        )

    def _rate(self, frame: Frame, now: Transform) -> Transform:
        step = -_RATE_STEP
        try:
            other = self._lookup(frame.frame_id, frame, step)
        except MissingTransformError:
            step = _RATE_STEP
            other = self._lookup(frame.frame_id, frame, step)
        return Transform(*((b - a) * NANOSECONDS / step for a, b in zip(now, other, strict=True)))

    def _drop(self, frame: Frame, error: MissingTransformError) -> None:
        self.last_failure = str(error)
        whose = f" of {sensor_of(frame)!r}" if sensor_of(frame) else ""
        self._monitor.frames_received += 1
        self._monitor.drop_frame(Fault("no_transform", f"a frame{whose} was dropped: {error}"))

    def _hint_at_tilt(self, frame: Frame) -> None:
        """Warn once where x and y are not the ground, as in a camera's optical frame."""
        if not (self._may_be_tilted and self._target) or is_in_image(frame):
            return
        root, is_tilted = self.buffer.root(self._target), "optical" in self._target
        if root != self._target:
            with suppress(MissingTransformError):
                rotation = self.buffer.lookup(root, self._target, frame.stamp).rotation
                # A tree whose top is an optical frame does not say which way is up.
                is_tilted |= abs(rotation[2, 2]) < LEVEL and "optical" not in root
                self._may_be_tilted = False
        if is_tilted:
            self._may_be_tilted = False
            level = "one with z up" if root == self._target else f"one with z up, such as {root!r}"
            text = (
                f"in {self._target!r}, x and y are not the ground, and motion along z is not seen. "
                f"Set fixed_frame to {level}, or motion.dimensions to 3"
            )
            self._monitor.notice(Fault("tilted_frame", text))

    def _hint_at_motion(self) -> None:
        ancestor = self.buffer.moving_ancestor(self._target) if self._may_hint else None
        if ancestor is not None and not self._target.endswith("odom"):
            self._may_hint = False
            text = (
                f"the input is in {self._target!r}, which moves in {ancestor!r}, so that standing "
                f"objects will seem to move. Set fixed_frame to {ancestor!r}"
            )
            self._monitor.notice(Fault("moving_frame", text))
