"""Simulated recordings with their truth."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config import Config, Parameter
from ..data.attributes import Attributes
from ..data.frames import DetectionFrame
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from . import worlds
from .sensor import FRAME_ID, Snapshot
from .warehouse import warehouse

SCENARIOS: dict[str, Callable[..., worlds.World]] = {
    "demo": worlds.demo,
    "paper": worlds.paper,
    "turning": worlds.turning,
    "walkers": worlds.walkers,
    "warehouse": warehouse,
}
# The defaults give only the type: each scenario has its own.
OPTIONS = {
    "objects": Parameter(0, "objects at any time", low=1, high=1e6),
    "density": Parameter(0.0, "objects per m²", low=1e-9, high=100),
    "noise": Parameter(0.0, "standard deviation of a detection, in m", low=1e-6, high=1e3),
    "frames": Parameter(0, "number of frames", low=1, high=1e7),
    "rate": Parameter(0.0, "frames per second", low=1e-2, high=1e4),
    "clutter": Parameter(0.0, "false detections per frame", low=0, high=1e6),
    "lidar_offset": Parameter(0.0, "seconds between the two lidars' stamps", low=0, high=0.1),
    "camera": Parameter("", "positions, or boxes in its image", choices=("positions", "boxes")),
}
_MOST_STATES = 20_000_000  # objects and clutter, times frames


class Scenario(NamedTuple):
    """What happened, what a sensor saw of it, and a config that suits both."""

    truth: TrajectorySet
    detections: list[DetectionFrame]
    config: Config


def simulate(name: str, seed: int = 0, **options: Any) -> Scenario:
    """Play one of SCENARIOS. `turning`, `walkers` and `warehouse` take OPTIONS."""
    if options.get("frames", 0) is None:
        raise InputError("frames must be a number")
    world, rng = _start(name, seed, options)
    first = next(world.snapshots)
    if (len(first.ids) + world.sensor.clutter) * options.get("frames", 100) > _MOST_STATES:
        raise InputError(f"a scenario may have about {_MOST_STATES:,} states: ask for fewer frames")
    snapshots = [first, *world.snapshots]
    detections = [scan for each in snapshots for scan in world.sensor.scans(each, rng)]
    return Scenario(_truth(snapshots), detections, world.config)


def stream(name: str, seed: int = 0, **options: Any) -> tuple[Config, Iterator[DetectionFrame]]:
    """Return the config and detections of `simulate`, lazily. `frames=None` never ends."""
    world, rng = _start(name, seed, options)
    return world.config, (
        scan for each in world.snapshots for scan in world.sensor.scans(each, rng)
    )


def _start(
    name: str, seed: int, options: dict[str, Any]
) -> tuple[worlds.World, np.random.Generator]:
    """Return the world and the sensor's generator: the truth does not depend on the sensor."""
    if name not in SCENARIOS:
        raise InputError(f"unknown scenario {name!r}; there are {', '.join(SCENARIOS)}")
    if seed < 0:
        raise InputError(f"the seed must be at least 0, not {seed}")
    known = [key for key in inspect.signature(SCENARIOS[name]).parameters if key in OPTIONS]
    checked = {}
    for key, value in options.items():
        if key not in known:
            offered = ", ".join(known) or "none"
            raise InputError(f"scenario {name} has no option {key!r}; it has {offered}")
        endless = key == "frames" and value is None
        checked[key] = None if endless else replace(OPTIONS[key], key=key).check(value)
    motion, sensor = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    return SCENARIOS[name](motion, **checked), sensor


def _truth(snapshots: Sequence[Snapshot]) -> TrajectorySet:
    ids = np.concatenate([snapshot.ids for snapshot in snapshots])
    stamps = np.concatenate([np.full(len(each.ids), each.stamp) for each in snapshots])
    states = np.concatenate([snapshot.states for snapshot in snapshots])
    truth = TrajectorySet.of(("x", "y", "vx", "vy"), ids, stamps, states)
    if boxes := [snapshot.boxes for snapshot in snapshots if snapshot.boxes is not None]:
        attributes = Attributes.concatenate(boxes).take(np.lexsort((stamps, ids)))
        truth = replace(truth, attributes=attributes)
    return replace(truth, frame_id=FRAME_ID)
