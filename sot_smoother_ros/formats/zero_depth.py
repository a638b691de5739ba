"""Points at exactly the sensor, which is where a depth sensor puts what it could not measure."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..config import Config
from ..data.frames import DetectionFrame, Fault, plain_name
from ..data.stamps import describe
from ..diagnostics.monitor import Monitor
from .raw_scans import take
from .transforms import TransformBuffer

_WORLD = re.compile(r"(.*[/_])?(map|odom|world|earth|utm)")  # REP 105's names, and their like
_SENSOR = re.compile(r"optical|cam|depth|sensor|laser|lidar|radar|link")
_SCANS = 3  # with a point at the origin, which no object that passes it explains


class ZeroDepth:
    """Skips and counts such points, or warns of them where the frame may not be a sensor's."""

    def __init__(self, config: Config, monitor: Monitor, buffer: TransformBuffer) -> None:
        self._config, self._monitor, self._buffer = config, monitor, buffer
        self._doubtful_scans = 0

    def screened(self, scan: DetectionFrame) -> DetectionFrame:
        """Return the scan without them. Its origin lists them as skipped."""
        if scan.in_image or not len(scan):
            return scan
        invalid = np.asarray(~scan.positions.any(axis=1))
        if invalid.any() and (scan.pose is not None or not self._is_a_sensors(scan)):
            self._warn(scan)
            invalid[:] = False
        if scan.pose is not None:
            offsets = scan.positions - scan.pose[: scan.positions.shape[1]]
            invalid = (offsets[:, :2] == 0).all(axis=1) & ~(np.abs(offsets) > 0).any(axis=1)
        if not invalid.any():
            return scan
        cause = "skipped, since it is at exactly the sensor, as where depth is invalid"
        skipped = [
            Fault("zero_depth", f"{describe(scan, i)}: {cause}")
            for i in np.flatnonzero(invalid).tolist()
        ]
        scan = take(scan, ~invalid)
        return replace(scan, origin=scan.origin._replace(skipped=(*scan.origin.skipped, *skipped)))

    def _is_a_sensors(self, scan: DetectionFrame) -> bool:
        name, config = plain_name(scan.frame_id), self._config
        if config.input.coordinates == "sensor":
            return True
        if not name or _WORLD.fullmatch(name):
            return False
        is_mounted = self._buffer.root(name) != name or plain_name(config.fixed_frame) not in (
            "",
            name,
        )
        is_named = name == plain_name(config.feed_of(scan.sensor).frame)
        return is_mounted or is_named or bool(_SENSOR.search(name))

    def _warn(self, scan: DetectionFrame) -> None:
        if _WORLD.fullmatch(plain_name(scan.frame_id)):
            return
        self._doubtful_scans += 1
        if self._doubtful_scans == _SCANS:
            text = (
                "points keep coming at exactly (0, 0), where depth sensors put invalid ones, and "
                "are tracked as an object. If the positions are relative to the sensor, set "
                "input.coordinates to sensor, which skips them"
            )
            self._monitor.notice(Fault("points_at_origin", f"{describe(scan)}: {text}"))
