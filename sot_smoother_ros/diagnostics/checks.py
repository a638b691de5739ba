"""What to warn of: every check of a result, with its limit, its causes and its remedy.

docs/verdict.md lists the same. measures.py takes the measurements.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

SURE_LINK = 0.9


class Check(NamedTuple):
    """It warns when its value is above the limit. Texts are formatted with that value."""

    name: str
    limit: float
    enough: float  # detections, states or trajectories behind the value; fewer prove nothing
    symptom: str
    remedy: str  # unless the user has set one of `keys`, or turned learning off
    keys: tuple[str, ...] = ()  # the last parts of the learned keys that can cause it
    figure: str = ""  # said of every run
    harm: tuple[str, float] | None = None  # another check's value, which must be exceeded too

    def fails(self, values: Mapping[str, float]) -> bool:
        limits = [(self.name, self.limit), *filter(None, [self.harm])]
        return all(values.get(name, 0.0) > limit for name, limit in limits)


_NOISES = ("noise_std", "noise_density")
_MODEL = (*_NOISES, "detection_probability", "clutter_density", "velocity_std", "density")
_OFFSETS = ("offset", "clock_offset")

# Causes come before their effects, so that the first warning is the one to act on.
CHECKS = (
    Check(
        "disagreement",
        3.0,
        30,
        "two sensors disagree on where objects are, by {:.1f} times their scatter",
        "check the transforms and the clocks of both sensors",
        _OFFSETS,
    ),
    Check(
        "noise",
        2.0,
        30,
        "the input scatters {:.1f} times as much as its stated noise",
        "mend the covariances in the input",
        ("noise_std",),
    ),
    Check(
        "motion",
        1.2,
        50,
        "trajectories break, and objects leave a straight line {:.1f} times as far as the motion "
        "noise allows",
        "let the motion noise be learned",
        ("noise_density",),
        harm=("breaks", 0.05),  # a tight motion noise by itself often does good
    ),
    Check(
        "tight_model",
        2.0,
        0,
        "the model's noises are too small for the data, by a factor of {:.1f}",
        "check any covariances in the input, and that positions are in a fixed frame",
        _NOISES,
    ),
    Check(
        "loose_model",
        2.0,
        0,
        "the model's noises are too large for the data, by a factor of {:.1f}",
        "mend the covariances in the input",
        _NOISES,
    ),
    Check(
        "unfollowed",
        0.98,
        50,
        "most of the input is on no trajectory that lasts, so the model does not seem to fit",
        "check that times are in seconds, that positions are in a fixed frame, and that the input "
        "is more than clutter",
        (*_MODEL, "threshold", "ghost_length"),
    ),
    Check(
        "untracked",
        0.1,
        50,
        "{:.0%} of the objects' detections are steady, but on no trajectory",
        "if they are real objects, check the scores and classes that the detector gives them",
        (*_MODEL, *_OFFSETS, "threshold", "ghost_length"),
        "{:.0%} of the objects' detections are steady, but on no trajectory",
    ),
    Check(
        "duplicates",
        0.1,
        50,
        "{:.0%} of the states are on a trajectory that moves as one with another",
        "if the two are one object, have the detector merge what it reports twice",
        ("noise_std", *_OFFSETS),
        "{:.0%} of the states move as one with another trajectory",
    ),
    Check(
        "breaks",
        1 / 3,
        8,
        "{:.0%} of the trajectories begin where another ends, so objects change their ids",
        "see whether the detector loses objects there; in a stream, a longer lag helps",
        (*_MODEL, "survival_probability", "resume_within"),
        "{:.0%} of the trajectories begin where another ends",
    ),
    Check(
        "flicker",
        0.1,
        50,
        "{:.0%} of the states are on trajectories of one or two detections",
        "if they are false, send scores, or from your own filter a lower existence",
        (*_MODEL, "threshold", "ghost_length"),
    ),
    Check(
        "doubtful_links",
        0.5,
        20,
        "{:.0%} of the links are in doubt, since objects lie close together beside the noise",
        "send sizes, classes or velocities, or scan more often",
        _NOISES,
    ),
)

# Faults of the set-up that the input shows. Each is said once, where it is found and with its
# remedy, but does not pass, and leaves the result in doubt.
LASTING_FAULTS = frozenset(
    {
        *("degrees", "geographic", "mixed_sensors", "moving_frame", "tilted_frame"),
        *("points_at_origin", "transform_conflict", "wrong_velocities"),
    }
)
