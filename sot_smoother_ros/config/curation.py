"""Parameters that decide which trajectories are reported, and with which attributes."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Confidence(Section):
    prefix = "confidence."

    threshold: float = parameter(
        0.0, "Trajectories with less confidence are not reported.", low=0.0, high=1.0, live=True
    )
    neutral_detections: float = parameter(
        3.0, "The number of detections that gives even odds.", low=1e-3, high=1e6, live=True
    )
    neutral_score: float = parameter(
        0.0, "The mean score that gives even odds.", low=-1e9, high=1e9, live=True
    )
    score_weight: float = parameter(
        0.0, "Log odds per unit of mean score; 0 ignores scores.", low=-1e9, high=1e9, live=True
    )


@dataclass(frozen=True)
class Output(Section):
    prefix = "output."

    max_head: int = parameter(
        5, "States reported before the first detection.", low=0, high=10**9, live=True
    )
    max_tail: int = parameter(
        2, "States reported after the last detection.", low=0, high=10**9, live=True
    )
    z_memory: float = parameter(
        1.0,
        "Time in which z drifts by one detection's error; 0: no smoothing.",
        unit="s",
        low=0.0,
        high=1e9,
        live=True,
    )
    yaw_memory: float = parameter(
        0.2, "The same for the heading.", unit="s", low=0.0, high=1e9, live=True
    )
