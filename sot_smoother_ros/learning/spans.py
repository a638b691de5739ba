"""The spans of time that decide where trajectories end, and which are joined."""

from __future__ import annotations

from .tracks import Tracks

# They suit any rate, since they are in scans of the fastest sensor.
_IN_SCANS = {
    "resume_within": 80.0,
    "output.max_coast": 2.5,
    "motion.standing_memory": 200.0,
}


def learn_spans(tracks: Tracks) -> dict[str, float]:
    return {key: scans * tracks.intervals.min() for key, scans in _IN_SCANS.items()}
