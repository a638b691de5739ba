"""Parameters that decide which trajectories are reported, and with which attributes."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Confidence(Section):
    prefix = "confidence."

    threshold: float = parameter(
        0.0, "Trajectories with less confidence are not reported.", low=0.0, high=1.0, live=True
    )
    even_evidence: float = parameter(
        3.0, "The evidence that gives a confidence of 0.5.", low=1e-9, high=1e9, live=True
    )
    miss_cost: float = parameter(0.5, "Evidence lost with each miss.", low=0.0, high=1e9, live=True)
    use_scores: bool = parameter(
        False, "A detection's evidence is its score less neutral_score, instead of 1.", live=True
    )
    neutral_score: float = parameter(
        0.0, "A score that speaks neither for nor against.", low=-1e9, high=1e9, live=True
    )
    max_height: float = parameter(
        0.0, "Taller boxes get no confidence; 0: no limit.", unit="m", low=0.0, live=True
    )


@dataclass(frozen=True)
class Output(Section):
    prefix = "output."

    max_head: int = parameter(
        -1,
        "States reported before the best stretch of evidence; -1: all.",
        low=-1,
        high=10**9,
        live=True,
    )
    min_hit_rate: float = parameter(
        0.0,
        "A head in which a smaller share of the states was detected is cut off.",
        low=0.0,
        high=0.99,
        live=True,
    )
    max_tail: int = parameter(
        2, "A longer run of misses at the end is cut off.", low=0, high=10**9, live=True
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
