"""One call from a message of any input type to a frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...config import Config
from ...model.attributes import SCORE
from ...model.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame, plain_name
from ...model.monitor import Monitor
from ...model.stamps import format_time
from ..gaussians import model_size
from ..scattered import scattered
from . import names
from .autoware import detected_objects_frame, tracked_objects_frame, with_detected
from .bernoullis import multi_bernoulli_frame
from .cameras import detection2d_array_frame
from .detections import detection3d_array_frame, pose_array_frame
from .fields import stamp_of
from .placing import PositionChoice


class FrameDecoder:
    """Turns the messages of one topic into frames. `place` names the topic in warnings."""

    def __init__(
        self, type_name: str, config: Config, monitor: Monitor, place: str = "", sensor: str = ""
    ) -> None:
        self._type_name, self._config, self._monitor = type_name, config, monitor
        self._place = place or type_name
        self._sensor = sensor
        self._choice = PositionChoice(config.input.position, monitor)
        self._has_noted_frames = False
        self._model_size = model_size(config)
        self._has_seen_score = False
        self._tracks: MultiBernoulliFrame | None = None  # of the message before

    def __call__(self, message: Any) -> Frame:
        """Return the message's frame. Raises InputError if it is over the limits."""
        place = f"{self._place}, frame at {format_time(stamp_of(message.header))} s"
        frame = self._decode(message, place)
        return replace(frame, origin=frame.origin._replace(place=self._place))

    def _decode(self, message: Any, place: str) -> Frame:
        if self._type_name == names.MULTI_BERNOULLI:
            return multi_bernoulli_frame(message, self._model_size, place)
        if self._type_name == names.TRACKED_OBJECTS:
            tracks = tracked_objects_frame(message, self._config, place)
            self._tracks = with_detected(tracks, self._tracks)
            return self._tracks
        if self._type_name == names.DETECTION2D_ARRAY:
            return replace(detection2d_array_frame(message, place), sensor=self._sensor)
        if self._type_name == names.DETECTED_OBJECTS:
            frame = self._fill_scores(detected_objects_frame(message, place))
        elif self._type_name == names.DETECTION3D_ARRAY:
            frame = self._with_own_frames(
                detection3d_array_frame(message, place, self._choice), message
            )
        else:
            frame = pose_array_frame(message, place)
        return replace(self._without_padding(frame), sensor=self._sensor)

    def _with_own_frames(self, frame: DetectionFrame, message: Any) -> DetectionFrame:
        usual = plain_name(frame.frame_id)
        own = [plain_name(item.header.frame_id) or usual for item in message.detections]
        other = next((name for name in own if name != usual), None)
        if other is None or not self._config.input.own_frames:
            return frame
        if not self._has_noted_frames:
            self._has_noted_frames = True
            text = (
                f"{frame.origin.place}: a detection names the frame {other!r} in an array of "
                f"{usual!r}, and is transformed. If its sender has done that, set input.own_frames "
                "to false"
            )
            self._monitor.notice(Fault("own_frames", text))
        return scattered(frame, own)

    def _fill_scores(self, frame: DetectionFrame) -> DetectionFrame:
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
