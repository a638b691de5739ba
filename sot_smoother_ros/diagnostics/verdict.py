"""How well a run went, as far as that can be told without truth."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

SURE_LINK = 0.9
_TOO_TIGHT, _TOO_LOOSE = 1.6, 0.5  # residual ratios
_NOISES = ("sensor.noise_std", "motion.noise_density")
_ENOUGH = 20.0  # detections, to warn of a share of them


@dataclass(frozen=True)
class Verdict:
    """NaN means that there was nothing to tell it by."""

    detections: float = 0.0
    explained: float = math.nan  # the share of them on reported trajectories
    ghosts: float = math.nan  # the share on trajectories, or their ends, that were left out
    residual_ratio: float = math.nan  # of the innovations' size to what the model expects
    sure_links: float = math.nan  # the share with a probability of SURE_LINK or more
    learned: Mapping[str, Any] = field(default_factory=dict)  # by key

    def lines(self) -> list[str]:
        """Say it in words, without the warnings."""
        lines = []
        if not math.isnan(self.explained):
            ghosts = f", {self.ghosts:.0%} were left out as ghosts" if self.ghosts >= 0.005 else ""
            lines.append(f"{self.explained:.0%} of the detections are on trajectories{ghosts}")
        if not math.isnan(self.residual_ratio):
            lines.append(
                f"the residuals are {self.residual_ratio:.2f} times what the model expects"
            )
        if not math.isnan(self.sure_links):
            lines.append(f"{self.sure_links:.1%} of the links are at least {SURE_LINK:.0%} sure")
        return lines

    @property
    def warnings(self) -> list[str]:
        """What the user should look into."""
        warnings = []
        if self.detections >= _ENOUGH and self.explained < 0.5:
            remedy = "; confidence.threshold: 0 keeps the ghosts" if self.ghosts >= 0.1 else ""
            warnings.append(f"most of the input is on no trajectory, as if it were false{remedy}")
        is_learned = self._has_learned("sensor.noise_std")
        if self.residual_ratio > _TOO_TIGHT or (
            self.residual_ratio < _TOO_LOOSE and not is_learned
        ):
            wrong = "small" if self.residual_ratio > 1.0 else "large"
            warnings.append(f"the model's noises are too {wrong} for the data; {self._remedy()}")
        if self.detections >= _ENOUGH and self.sure_links < 0.5:
            warnings.append("most links are in doubt: objects lie close together beside the noise")
        return warnings

    def _has_learned(self, key: str) -> bool:
        """Tell whether a key was learned, in general or for some sensor or class."""
        return any(each.endswith(key.rpartition(".")[2]) for each in self.learned)

    def _remedy(self) -> str:
        fixed = [key for key in _NOISES if not self._has_learned(key)]
        unset = f"leave {' and '.join(fixed)} to be learned, and " if fixed else ""
        return f"{unset}check any covariances in the input"
