"""Walkers before sensors that are mounted wrongly, or whose clocks are off."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sot_smoother_ros import DetectionFrame, SensorPose

RATE = 10  # Hz


class Mounting(NamedTuple):
    """Points are complex numbers. `pose` gives a place and a yaw for each time."""

    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    clock: float = 0.0
    pose: Callable | None = None
    sees: Callable = np.isfinite
    noise: float = 0.05


def standing(place, yaw=0.0):
    return lambda time: (place, yaw)


def on_robot(place, yaw):
    """The robot drives along an arc."""

    def pose(time):
        turn = 0.08 * time
        return -10j * (np.exp(1j * turn) - 1) + place * np.exp(1j * turn), turn + yaw

    return pose


def circling(count=6, speed=1.3, around=0j, spread=8.0, seed=0):
    """Return the places, as a function of time, of objects on wide circles."""
    rng = np.random.default_rng(seed)
    centres = around + rng.uniform(-spread, spread, (count, 2)) @ [1, 1j]
    radii = spread * rng.uniform(0.5, 1, count) * np.exp(1j * rng.uniform(0, 7, count))
    rates = speed * rng.uniform(0.7, 1.3, count) * rng.choice([-1, 1], count) / abs(radii)
    return lambda time: centres + radii * np.exp(1j * rates * time)


def watched(objects, mountings, seconds=20.0, start=0.0, centre=0j, clutter=0.2, seed=0):
    """Return scans in the fixed frame. A sensor without a pose turns about `centre`."""
    rng, scans = np.random.default_rng(seed), []
    for step in range(round(start * RATE), round((start + seconds) * RATE)):
        for number, (name, mounting) in enumerate(mountings.items()):
            stamp = 1 + (step + number / len(mountings)) / RATE
            true = objects(stamp - mounting.clock)
            false = true.mean() + rng.uniform(-15, 15, (rng.poisson(clutter), 2)) @ [1, 1j]
            place, yaw = mounting.pose(stamp) if mounting.pose else (centre, 0.0)
            own = (np.append(true[rng.random(len(true)) < 0.95], false) - place) / np.exp(1j * yaw)
            own, (x, y, turn) = own[mounting.sees(own)], mounting.offset
            seen = place + (own * np.exp(1j * turn) + x + 1j * y) * np.exp(1j * yaw)
            scans.append(
                DetectionFrame(
                    round(stamp * 1e9),
                    rng.normal(np.c_[seen.real, seen.imag], mounting.noise),
                    frame_id="map",
                    sensor=name,
                    pose=mounting.pose and SensorPose(place.real, place.imag, 0.0, yaw),
                )
            )
    return scans


def errors(result, objects, since=0.0):
    """Return each state's distance from the nearest object, and the states for each true one."""
    rows = np.flatnonzero(result.stamps >= since * 1e9)
    true = objects(result.stamps[rows, None] / 1e9)
    distances = abs(true - (result.states[rows, :2] @ [1, 1j])[:, None]).min(axis=1)
    return distances, len(rows) / (true.shape[1] * (result.frame_stamps >= since * 1e9).sum())
