"""Parameters that decide which trajectories are reported, and with which attributes."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Confidence(Section):
    prefix = "confidence."

    threshold: float = parameter(
        0.0,
        "Trajectories with less confidence are not reported. Not set: ghosts are not.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    real_odds: float = parameter(
        0.0,
        "Log odds of being no ghost, for one detection with a ghost's score.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    merit_weight: float = parameter(
        0.0,
        "What each ghost_score_std of mean score adds to them; 0: there are no ghosts.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    count_weight: float = parameter(
        0.0,
        "What the log of the number of detections, up to 50, adds.",
        low=-1e3,
        high=1e3,
        learned=True,
    )
    ghost_length: float = parameter(
        0.0,
        "Without scores: the number of detections that is as likely a ghost as an object.",
        low=0.0,
        high=1e9,
        learned=True,
    )


@dataclass(frozen=True)
class Output(Section):
    prefix = "output."

    max_coast: float = parameter(
        0.25,
        "An end that goes undetected for longer, and for over two frames, is cut off.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    current_coast: float = parameter(
        1.0,
        "How long an object that has become unlikely stays on ~/current; at most as long as it "
        "was likely.",
        unit="s",
        low=0.0,
        high=1e6,
        live=True,
    )
    z_memory: float = parameter(
        1.0,
        "Time in which z drifts by one detection's error; 0: no smoothing.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    yaw_memory: float = parameter(
        0.2, "The same for the heading.", unit="s", low=0.0, high=1e9, live=True
    )
