"""Parameters that decide which trajectories are reported, and with which attributes."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Confidence(Section):
    prefix = "confidence."

    threshold: float = parameter(
        0.0,
        "If this is set, trajectories with a lower confidence are not reported, and 0 keeps them "
        "all. If it is not set, the trajectories that are more likely false than real are left "
        "out.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    real_odds: float = parameter(
        0.0,
        "A track of one detection, whose score is usual for a false detection, is a real object "
        "with these log odds.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    merit_weight: float = parameter(
        0.0,
        "A track's log odds of being real rise by this much for each sensor.ghost_score_std by "
        "which its mean score exceeds sensor.ghost_score. With 0, scores are not used for this.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    count_weight: float = parameter(
        0.0,
        "A track's log odds of being real rise by this much times the log of its number of "
        "detections, of which up to 50 count.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    ghost_length: float = parameter(
        0.0,
        "Where there are no scores, a track with this many detections is as likely false as real.",
        low=0.0,
        high=1e9,
        learned=True,
    )


@dataclass(frozen=True)
class Output(Section):
    prefix = "output."

    max_coast: float = parameter(
        0.25,
        "The end of a trajectory is cut off if it goes undetected for longer than this, and for "
        "more than two frames.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    current_coast: float = parameter(
        1.0,
        "An object that has become unlikely to exist stays on ~/current for this long, but for no "
        "longer than it had been likely.",
        unit="s",
        low=0.0,
        high=1e6,
        live=True,
    )
    z_memory: float = parameter(
        1.0,
        "An object's z is smoothed as if it drifted by one detection's error in this time. 0 "
        "turns the smoothing off.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    yaw_memory: float = parameter(
        0.2,
        "An object's heading is smoothed as if it drifted by one detection's error in this time. "
        "0 turns the smoothing off.",
        unit="s",
        low=0.0,
        high=1e9,
        live=True,
    )
