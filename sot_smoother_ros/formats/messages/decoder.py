"""One call from a message of any input type to a frame."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import Config
from ...data.attributes import SCORE
from ...data.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame, plain_name
from ...data.stamps import format_time
from ...diagnostics.monitor import Monitor
from ..definitions import typestore
from ..gaussians import model_size
from ..raw_scans import RawScan
from . import names
from .autoware import detected_objects_scan, tracked_objects_frame, with_detected
from .bernoullis import multi_bernoulli_frame
from .fields import stamp_of
from .layouts import BOXES, KNOWN
from .objects import ObjectReader, Objects
from .placing import PositionChoice
from .scans import image_scan, is_default, spatial_scan
from .structure import Structure, structure_of

_MOST_HELD = 1000  # empty messages


class FrameDecoder:
    """Turns the messages of one topic into frames. `place` names the topic in warnings.

    It is given a type's structure, or the name of a type that `definitions` has, and raises an
    InputError if that cannot be read.
    """

    def __init__(
        self,
        kind: Structure | str,
        config: Config,
        monitor: Monitor,
        place: str = "",
        sensor: str = "",
    ) -> None:
        structure = structure_of(kind, typestore().fielddefs) if isinstance(kind, str) else kind
        self._type_name, self._config, self._monitor = structure.type_name, config, monitor
        self._place, self._sensor = place or self._type_name, sensor
        self._model_size = model_size(config)
        self._in_image = self._is_undecided = self.names_frames = False
        self._choice: PositionChoice | None = None
        self.marks_headings = False  # as in our own bags, where no heading is a default orientation
        if self._type_name != names.MULTI_BERNOULLI:
            self._reader = ObjectReader(structure, config, self._place, sensor)
            self._look_at_layout(structure)
        self._held: deque[Any] = deque(maxlen=_MOST_HELD)
        self._has_noted_frames = self._has_seen_score = False
        self._frame_id = ""  # that the objects named last
        self._tracks: MultiBernoulliFrame | None = None  # of the message before

    def _look_at_layout(self, structure: Structure) -> None:
        layout, config = self._reader.layout, self._config
        self._has_boxes = bool(layout.paths.keys() & set(BOXES))
        wants_boxes = config.feed_of(self._sensor).camera_info or config.is_for_images
        self._in_image = bool(self._has_boxes and (wants_boxes or "position" not in layout.paths))
        self.names_frames = "frame" in layout.paths and config.input.own_frames
        follows_objects = self.names_frames and not layout.keeps_header_frame
        self._is_undecided = not self._in_image and (self._has_boxes or follows_objects)
        usual = KNOWN[names.DETECTION3D_ARRAY].paths
        if self._type_name == names.DETECTION3D_ARRAY and all(
            layout.paths.get(key) == usual[key] for key in ("position", "score")
        ):
            self._choice = PositionChoice(structure, config.input.position, self._monitor)

    def frames(self, message: Any) -> list[Frame]:
        """Return the frames that a message completes: usually its own.

        Where only an object can tell what the frames are in, empty messages wait for the first.
        """
        if not self._is_undecided:
            return [self(message)]
        if not len(self._reader(message, self._place).items):
            if len(self._held) == _MOST_HELD:  # the oldest goes, and with it nothing of use
                self._monitor.frames_received += 1
                self._monitor.frames_accepted += 1
            self._held.append(message)
            return []
        first, held, self._held = self(message), self._held, deque()
        return [*map(self, held), first]

    def __call__(self, message: Any) -> Frame:
        """Return the message's frame. Raises InputError if it is over the limits."""
        place = f"{self._place}, frame at {format_time(stamp_of(message.header))} s"
        frame = self._decode(message, place)
        return replace(frame, origin=frame.origin._replace(place=self._place))

    def _decode(self, message: Any, place: str) -> Frame:
        if self._type_name == names.MULTI_BERNOULLI:
            return multi_bernoulli_frame(message, self._model_size, place)
        objects = self._reader(message, place)
        if self._type_name == names.TRACKED_OBJECTS:
            tracks = tracked_objects_frame(objects, self._config)
            self._tracks = with_detected(tracks, self._tracks)
            return self._tracks
        if self._is_undecided and len(objects.items):
            self._is_undecided = False
            self._in_image = self._has_boxes and not objects.columns["position"].any()
        if self._in_image:
            return replace(image_scan(objects), sensor=self._sensor)
        if self._type_name == names.DETECTED_OBJECTS:
            scan = self._fill_scores(detected_objects_scan(objects))
        elif self._choice:
            objects = self._choice.placed(objects)
            turns = objects.columns.get("orientation") if self.marks_headings else None
            scan = spatial_scan(objects, None if turns is None else ~is_default(turns))
        else:
            scan = spatial_scan(objects)
        if self.names_frames:
            scan = self._with_own_frames(scan, objects)
        return replace(self._without_padding(scan), sensor=self._sensor)

    def _with_own_frames(self, scan: RawScan, objects: Objects) -> RawScan:
        own = [plain_name(name) for name in objects.columns["frame"]]
        if not self._reader.layout.keeps_header_frame:
            self._frame_id = next(filter(None, own), self._frame_id)
            scan = replace(scan, frame_id=self._frame_id or scan.frame_id)
        usual = plain_name(scan.frame_id)
        other = next((name for name in own if name not in ("", usual)), None)
        if other is None:
            return scan
        if not self._has_noted_frames:
            self._has_noted_frames = True
            text = (
                f"{scan.origin.place}: a detection names the frame {other!r} in an array of "
                f"{usual!r}, and is transformed. If its sender has done that, set input.own_frames "
                "to false"
            )
            self._monitor.notice(Fault("own_frames", text))
        return replace(scan, frame_ids=np.array([name or usual for name in own], object))

    def _fill_scores(self, frame: RawScan) -> RawScan:
        """Give unset scores the default. A detector that never sets any has no scores."""
        assert frame.attributes is not None
        scores = frame.attributes.values[:, SCORE]
        unset = np.isnan(scores)
        self._has_seen_score |= not unset.all()
        if unset.any():
            result = "it has no score"
            if self._has_seen_score:
                scores[unset] = self._config.input.default_score
                result = f"its score is input.default_score, {self._config.input.default_score}"
            text = f"{frame.origin.place}: an existence_probability of 0 is not filled in: {result}"
            self._monitor.notice(Fault("existence_not_given", text))
        return frame

    def _without_padding(self, frame: DetectionFrame) -> DetectionFrame:
        """Drop the axes that hold only the -0.0 with which release 0.1 wrote flat detections."""
        size, positions = 3, frame.positions
        padding = (positions == 0) & np.signbit(positions)
        while size > self._config.motion.dimensions and padding[:, size - 1].all():
            size -= 1
        return frame if size == 3 else with_axes(frame, size)


def with_axes(frame: DetectionFrame, size: int) -> DetectionFrame:
    """Keep only the first axes. Covariances that are all zeros were only padding too."""

    def block(matrices: Any) -> Any:
        return matrices[:, :size, :size] if matrices is not None and matrices.any() else None

    return replace(
        frame,
        positions=frame.positions[:, :size],
        covariances=block(frame.covariances),
        velocities=None if frame.velocities is None else frame.velocities[:, :size],
        velocity_covariances=block(frame.velocity_covariances),
    )
