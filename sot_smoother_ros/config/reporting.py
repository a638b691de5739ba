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
    even_evidence: float = parameter(
        3.0,
        "Counting rule, chosen by this or the next three: the evidence for a confidence of 0.5.",
        low=1e-9,
        high=1e9,
        learned=True,
    )
    miss_cost: float = parameter(
        0.5, "Evidence lost with each miss.", low=0.0, high=1e9, learned=True
    )
    use_scores: bool = parameter(
        False, "A detection's evidence is its score less neutral_score, instead of 1.", learned=True
    )
    neutral_score: float = parameter(
        0.0, "A score that speaks neither for nor against.", low=-1e9, high=1e9, learned=True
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
    max_tail: int = parameter(
        2,
        "In its place, if set: the same as a number of misses in view.",
        low=0,
        high=10**9,
        learned=True,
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
