"""How well a run went, as far as that can be told without truth."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .checks import CHECKS, SURE_LINK


@dataclass(frozen=True)
class Verdict:
    """NaN means that there was nothing to tell it by."""

    detections: float = 0.0
    explained: float = math.nan  # the share of them on reported trajectories
    ghosts: float = math.nan  # the share on trajectories, or their ends, that were left out
    residual_ratio: float = math.nan  # of the innovations' size to what the model expects
    sure_links: float = math.nan  # the share with a probability of SURE_LINK or more
    learned: Mapping[str, Any] = field(default_factory=dict)  # by key
    values: Mapping[str, float] = field(default_factory=dict)  # of the checks that could be made
    failed: Mapping[str, str] = field(default_factory=dict)  # each such check's warning
    input_faults: tuple[str, ...] = ()  # the reasons of lasting faults, which the monitor has told
    offsets: tuple[str, ...] = ()  # the learned ones, in words

    @property
    def warnings(self) -> list[str]:
        """What the user should look into: what is doubtful, where, and the remedy."""
        return list(self.failed.values())

    @property
    def summary(self) -> str:
        """Whether the result looks usable."""
        if doubts := [*self.input_faults, *self.failed]:
            return f"the result is doubtful ({', '.join(doubts)}): see the warnings"
        return "the result looks usable" if self.values else "there is too little to judge by"

    def lines(self) -> list[str]:
        """Say it in words, without the warnings: the summary, the offsets and the figures."""
        lines = [self.summary, *self.offsets]
        if not math.isnan(self.explained):
            ghosts = f", {self.ghosts:.0%} were left out as ghosts" if self.ghosts >= 0.005 else ""
            lines.append(
                f"{self.explained:.0%} of the detections are on trajectories{ghosts} "
                "(normal: all but the clutter)"
            )
        if not math.isnan(self.residual_ratio):
            lines.append(
                f"the residuals are {self.residual_ratio:.2f} times what the model expects "
                "(normal: 0.5 to 2)"
            )
        if not math.isnan(self.sure_links):
            lines.append(
                f"{self.sure_links:.1%} of the links are at least {SURE_LINK:.0%} sure "
                "(normal: over 50%)"
            )
        return lines + [
            f"{check.figure.format(self.values[check.name])} (normal: up to {check.limit:.0%})"
            for check in CHECKS
            if check.figure and check.name in self.values
        ]
