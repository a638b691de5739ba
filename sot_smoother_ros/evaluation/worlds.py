"""How the true objects of each built-in scenario move."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..data.attributes import Attributes
from ..data.frames import NANOSECONDS
from ..models.birth import NOMINAL_AREA
from .sensor import Observer, Sensor, Snapshot

_SIZES = {
    "car": (4.4, 1.8, 1.5),
    "van": (5.6, 2.1, 2.3),
    "cyclist": (1.8, 0.6, 1.7),
    "pedestrian": (0.7, 0.6, 1.75),
    "person": (0.7, 0.6, 1.75),
    "forklift": (2.6, 1.2, 2.1),
}


class World(NamedTuple):
    """A scenario that is yet to be played."""

    config: Config  # with which to smooth it
    sensor: Observer
    snapshots: Iterator[Snapshot]


class Route(NamedTuple):
    """One object's way."""

    label: str
    start: float  # s
    end: float  # s
    controls: tuple[tuple[float, float], ...]  # of a Bézier curve, in m
    occluded: tuple[float, float] = (0.0, 0.0)  # from and until, in s


_DEMO_ROUTES = (
    Route("car", 0.0, 9.0, ((-22, -3), (-6, -3), (8, -5), (22, -1)), occluded=(5.6, 6.5)),
    Route("van", 0.5, 10.0, ((22, 3), (6, 3), (-3, 5), (-3, -11))),
    Route("car", 5.0, 12.0, ((3, -13), (3, 0), (2, 4), (-19, 3))),
    Route("cyclist", 0.0, 11.0, ((-20, 12), (-8, 2), (4, 15), (20, 8))),
    Route("pedestrian", 0.0, 12.0, ((-19, -12), (-15, -11), (-12, -7), (-7, -6))),
    Route("pedestrian", 0.0, 12.0, ((-20, -6), (-17, -6), (-14, -11), (-9, -12))),
    Route("pedestrian", 1.0, 12.0, ((9, -12), (14, -12), (18, -10), (15, -5)), (6.0, 7.0)),
)
# The first and last step of each target. All are alive at the step where they meet.
_PAPER_LIVES = np.array([(1, 41), (6, 51), (11, 61), (16, 61), (21, 71), (26, 81)])
_PAPER_STEPS, _PAPER_MEETING = 81, 41


def demo(rng: np.random.Generator) -> World:
    """Seven road users cross at a junction, for 12 s at 10 Hz. Only the detections are random."""
    sensor = Sensor(0.9, 0.2, 1.0, (23.0, 14.0))
    return World(Config(), sensor, (snapshot_on(_DEMO_ROUTES, t) for t in _stamps(120, 10.0)))


def paper(rng: np.random.Generator) -> World:
    """The six targets of Xia et al. (2020), which meet at the origin at step 41 of 81."""
    sensor, noise_density = Sensor(0.7, 0.1, 30.0, (100.0, 100.0)), 0.01
    config = Config().replace(
        motion={"noise_density": noise_density},
        survival_probability=0.97,
        birth={"rates": [0.1], "means": [0] * 4, "stds": [100, 100, 1, 1], "initial_objects": 0.1},
        sensor=sensor.parameters(),
    )
    states = {_PAPER_MEETING: rng.normal(0.0, 0.5, (len(_PAPER_LIVES), 4))}
    for step in range(_PAPER_MEETING, _PAPER_STEPS):
        states[step + 1] = _drift(states[step], 1.0, noise_density, rng)
    for step in range(_PAPER_MEETING, 1, -1):
        states[step - 1] = _drift(states[step], -1.0, noise_density, rng)

    def snapshot(step: int) -> Snapshot:
        alive = np.flatnonzero((_PAPER_LIVES[:, 0] <= step) & (step <= _PAPER_LIVES[:, 1]))
        return Snapshot(step * NANOSECONDS, alive, states[step][alive])

    return World(config, sensor, map(snapshot, sorted(states)))


def walkers(
    rng: np.random.Generator,
    *,
    objects: int = 20,
    density: float = 0.04,
    noise: float = 0.2,
    frames: int | None = 100,
    rate: float = 10.0,
    clutter: float = 1.0,
) -> World:
    """People wander in a square. One who leaves or ends is replaced, so their number is fixed."""
    half_side = math.sqrt(objects / density) / 2
    sensor = Sensor(0.9, noise, clutter, (half_side, half_side))
    noise_density, speed_std, survival = 0.1, 0.8, 0.95
    # Per person and second: those who end, and the flux of a Gaussian velocity over four sides.
    turnover = -math.log(survival) + 2 * speed_std / (half_side * math.sqrt(2 * math.pi))
    config = Config().replace(
        motion={"noise_density": noise_density},
        survival_probability=math.exp(-turnover),
        birth={
            "density": density * turnover,
            "initial_objects": density * NOMINAL_AREA,
            "velocity_std": 1.0,
        },
        sensor=sensor.parameters(),
    )

    def newborn(count: int) -> Floats:
        return np.hstack([sensor.scatter(count, rng), rng.normal(0.0, speed_std, (count, 2))])

    def snapshots() -> Iterator[Snapshot]:
        ids, states = np.arange(objects, dtype=np.int64), newborn(objects)
        for stamp in _stamps(frames, rate):
            yield Snapshot(stamp, ids, states)
            ids, states = ids.copy(), _drift(states, 1 / rate, noise_density, rng)
            gone = rng.random(objects) > survival ** (1 / rate)
            gone |= (np.abs(states[:, :2]) > half_side).any(axis=1)
            count = int(gone.sum())
            ids[gone], states[gone] = ids.max() + 1 + np.arange(count), newborn(count)

    return World(config, sensor, snapshots())


def turning(
    rng: np.random.Generator,
    *,
    objects: int = 6,
    noise: float = 0.3,
    frames: int | None = 200,
    rate: float = 10.0,
    clutter: float = 1.0,
) -> World:
    """Cars at 6 to 12 m/s, each of which takes up a new turn rate about every 5 s."""
    half_side = 25.0 * math.sqrt(objects)
    sensor = Sensor(0.9, noise, clutter, (half_side, half_side))
    config = Config().replace(
        motion={"model": "coordinated_turn"},
        birth={"initial_objects": objects / (2 * half_side) ** 2 * NOMINAL_AREA},
        sensor=sensor.parameters(),
    )

    def snapshots() -> Iterator[Snapshot]:
        # Complex numbers, in which a turn is a product.
        position = sensor.scatter(objects, rng) @ np.array([1, 1j])
        velocity = rng.uniform(6.0, 12.0, objects) * np.exp(2j * np.pi * rng.random(objects))
        turn_rate = rng.uniform(-0.6, 0.6, objects)
        for stamp in _stamps(frames, rate):
            states = np.column_stack([position.real, position.imag, velocity.real, velocity.imag])
            ids = np.arange(objects, dtype=np.int64)
            yield Snapshot(stamp, ids, states, _boxes(["car"] * objects, states))
            angle = turn_rate / rate
            chord = velocity / rate * np.exp(0.5j * angle) * np.sinc(angle / (2 * np.pi))
            position, velocity = position + chord, velocity * np.exp(1j * angle)
            changes = rng.random(objects) > math.exp(-0.2 / rate)
            turn_rate = np.where(changes, rng.uniform(-0.6, 0.6, objects), turn_rate)

    return World(config, sensor, snapshots())


def _stamps(frames: int | None, rate: float) -> Iterator[int]:
    indices: Iterable[int] = itertools.count() if frames is None else range(frames)
    return (round(index * NANOSECONDS / rate) for index in indices)


def _drift(states: Floats, dt: float, noise_density: float, rng: np.random.Generator) -> Floats:
    """Move states by the constant-velocity model, backwards in time if dt is negative."""
    kick, rest = rng.normal(0.0, math.sqrt(noise_density * abs(dt)), (2, len(states), 2))
    positions = states[:, :2] + dt * (states[:, 2:] + kick / 2 + rest / math.sqrt(12))
    return np.hstack([positions, states[:, 2:] + kick])


def _boxes(labels: Sequence[str], states: Floats) -> Attributes:
    length, width, height = np.array([_SIZES[label] for label in labels]).T
    yaw = np.arctan2(states[:, 3], states[:, 2])
    return Attributes.of(
        len(labels), labels=labels, z=height / 2, length=length, width=width, height=height, yaw=yaw
    )


def snapshot_on(ways: Sequence[Route], stamp: int) -> Snapshot:
    """Return the objects that are under way."""
    time = stamp / NANOSECONDS
    routes = {i: route for i, route in enumerate(ways) if route.start <= time <= route.end}
    states = np.array([_state_on(route, time) for route in routes.values()])
    boxes = _boxes([route.label for route in routes.values()], states)
    hidden = np.array([route.occluded[0] <= time < route.occluded[1] for route in routes.values()])
    return Snapshot(stamp, np.array(list(routes), np.int64), states, boxes, hidden)


def _state_on(route: Route, time: float) -> Floats:
    """Evaluate the curve and its derivative by de Casteljau's algorithm."""
    duration = route.end - route.start
    share, points = (time - route.start) / duration, np.array(route.controls, float)
    while len(points) > 2:
        points = (1 - share) * points[:-1] + share * points[1:]
    tangent = points[1] - points[0]
    velocity = tangent * (len(route.controls) - 1) / duration
    return np.concatenate([points[0] + share * tangent, velocity])
