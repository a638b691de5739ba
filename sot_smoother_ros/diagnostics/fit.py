"""A hint for when the model plainly does not fit the data."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..data.frames import DetectionFrame, Frame


def objects_in(frame: Frame) -> int:
    """Return the number of detections, or of Bernoullis that more likely exist than not."""
    if isinstance(frame, DetectionFrame):
        return len(frame)
    return int(np.count_nonzero(np.greater(frame.existence, 0.5)))


class FitCheck:
    """Notices when hardly any of the objects that come in are followed from frame to frame.

    It judges stretches of at least 20 frames and 100 objects, so a few false detections prove
    nothing.
    """

    _ADVICE = (
        "the model does not seem to fit the data; leave its keys unset, so that they are learned, "
        "and check that times are in seconds and that positions are in a fixed frame"
    )

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Forget what was counted."""
        self.hint = ""
        self._counts: Counter[str] = Counter()

    def offer(self, objects: int) -> None:
        """Count a frame of input."""
        self._counts["frames_in"] += 1
        self._counts["objects"] += objects

    def judge(self, frames: int, states: int, starts: int = 0) -> None:
        """Count output: its frames, its states, and those of them that begin a trajectory."""
        counts = self._counts
        counts["frames_out"] += frames
        counts["states"] += states
        counts["starts"] += starts
        if counts["frames_out"] < 20 or counts["objects"] < 100:
            if counts["frames_out"] > 1000:
                self.clear()
            return
        offered = counts["objects"] / counts["frames_in"] * counts["frames_out"]
        if counts["states"] < 0.01 * offered:
            self.hint = f"almost no object of the input is followed: {self._ADVICE}"
        elif counts["starts"] > 0.5 * counts["states"]:
            self.hint = f"most trajectories last one frame: {self._ADVICE}"
        else:
            self.hint = ""
        self._counts = Counter()
