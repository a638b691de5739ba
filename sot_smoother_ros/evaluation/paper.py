"""The experiment of Xia et al., "Backward Simulation for Sets of Trajectories" (2020)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats
from ..config import Config
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet
from ..pipeline import smooth
from .gospa import PARTS
from .plots import PALETTE, chart, draw_trajectories, set_title, style
from .scenarios import simulate
from .scores import evaluate
from .study import filtered
from .unsmoothed import unsmoothed

_CUTOFF, _ORDER, _SWITCH_PENALTY = 40.0, 1.0, 2.0
# What the paper states, and our additions turned off. The model comes with the scenario.
_PAPER_SETTINGS = {
    "learn": False,
    "particles": 300,
    "hypotheses": 30,
    "gate_probability": 0.999,
    "resume_within": 0.0,
    "filter.variational": True,
    "filter.existence_weight": 1.0,
    "filter.exact_up_to": 0,
    "filter.recycle_below": 0.1,
    "filter.prune_below": 1e-3,
    "sensor.occlusion_rate": 0.0,
    "confidence.threshold": 0.0,
    "output.max_coast": 1e9,
}
FILTER = "filter"


class Outcome(NamedTuple):
    """One method's errors at each of k steps, in each of r runs."""

    gospa: Floats  # (r, 4, k), by PARTS
    trajectory_gospa: Floats  # (r, 4, k); NaN for the filter, which links nothing
    trajectories: Floats  # (r,)

    @property
    def switches(self) -> Floats:
        """The (k,) mean number of track switches."""
        cost: Floats = self.trajectory_gospa[:, PARTS.index("switches")].mean(axis=0)
        return cost / _SWITCH_PENALTY

    def summary(self) -> dict[str, float]:
        """Return means over the runs, with the standard errors of the main ones."""
        figures: dict[str, float] = {}
        for name, values in (
            ("gospa", self.gospa.sum(axis=(1, 2))),
            ("trajectory_gospa", self.trajectory_gospa.sum(axis=(1, 2))),
            ("trajectories", self.trajectories),
        ):
            figures[name] = values.mean()
            figures[f"{name}_error"] = (
                np.sqrt(values.var() / (len(values) - 1)) if len(values) > 1 else np.nan
            )
        figures |= {"switches": self.switches.sum(), "peak_switches": self.switches.max()}
        return {name: float(value) for name, value in figures.items() if np.isfinite(value)}


def methods(changes: Mapping[str, Any]) -> dict[str, Config]:
    """Return the paper's estimate, ours with the paper's settings, and ours with our defaults."""
    defaults = simulate("paper").config
    paper = defaults.replace(**_PAPER_SETTINGS).replace(**changes)
    return {
        "best_particle": paper.replace(estimate="best_particle"),
        "consensus": paper.replace(estimate="consensus"),
        "defaults": defaults,
    }


def experiment(seeds: Iterable[int], configs: Mapping[str, Config]) -> dict[str, Outcome]:
    """Run the paper's filter and each method on one scenario for each seed."""
    runs: dict[str, list[tuple[Floats, Floats, float]]] = {name: [] for name in (FILTER, *configs)}
    for seed in seeds:
        truth, detections, _ = simulate("paper", seed)
        densities = filtered(detections, configs["best_particle"])
        runs[FILTER].append(_errors(truth, unsmoothed(densities), linked=False))
        for name, config in configs.items():
            frames = detections if name == "defaults" else densities
            runs[name].append(
                _errors(truth, smooth(frames, config.replace(seed=seed)), linked=True)
            )
    return {name: Outcome(*map(np.array, zip(*rows, strict=True))) for name, rows in runs.items()}


def _errors(
    truth: TrajectorySet, estimate: TrajectorySet, *, linked: bool
) -> tuple[Floats, Floats, float]:
    scores = evaluate(truth, estimate, cutoff=_CUTOFF, order=_ORDER, switch_penalty=_SWITCH_PENALTY)
    gospa = np.array([scores.gospa.over_time[part] for part in PARTS])
    if not linked:
        return gospa, np.full_like(gospa, np.nan), np.nan
    parts = scores.trajectory_gospa.over_time
    return gospa, np.array([parts[part] for part in PARTS]), len(estimate)


def figures(outcomes: Mapping[str, Outcome], seed: int) -> dict[str, Figure]:
    """Draw the paper's three figures. The scenario is that of the given seed."""
    truth = simulate("paper", seed).truth
    steps = truth.frame_stamps / NANOSECONDS
    return {
        "scenario": _scenario_figure(truth),
        "gospa": _gospa_figure(outcomes, steps),
        "switches": _switches_figure(outcomes, steps),
    }


def _scenario_figure(truth: TrajectorySet) -> Figure:
    figure, (axes,) = chart(1, 6.2)
    draw_trajectories(axes, truth)
    for target in truth:
        life = f"{target.id}: steps {target.times[0]:g} to {target.times[-1]:g}"
        axes.plot([], [], color=PALETTE[target.id], label=life)
    style(axes, "x (m)", "y (m)")
    set_title(axes, "Six targets meet at step 41")
    axes.set_aspect("equal", "datalim")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return figure


def _gospa_figure(outcomes: Mapping[str, Outcome], steps: Floats) -> Figure:
    figure, panels = chart(4)
    for (name, outcome), colour in zip(outcomes.items(), PALETTE, strict=False):
        parts = outcome.gospa.mean(axis=0)
        for axes, values in zip(panels, (parts.sum(axis=0), *parts), strict=False):
            axes.plot(steps, values, color=colour, linewidth=1.2, label=name)
    for axes, title in zip(panels, ("GOSPA", *PARTS), strict=False):
        style(axes, "step", "m" if axes is panels[0] else "")
        set_title(axes, title)
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


def _switches_figure(outcomes: Mapping[str, Outcome], steps: Floats) -> Figure:
    figure, (axes,) = chart(1, 6.2)
    for (name, outcome), colour in zip(outcomes.items(), PALETTE, strict=False):
        if name != FILTER:
            axes.plot(steps, outcome.switches, color=colour, label=name)
    style(axes, "step", "mean number")
    set_title(axes, "Track switches")
    axes.legend(frameon=False, fontsize=9)
    return figure
