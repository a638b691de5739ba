"""How often the verdict warns of a poor run, and of a good one: the figures of docs/verdict.md.

Each scene and recording is smoothed with the defaults, and again with each plainly wrong setting.
The judges in the tools' folder need trackeval.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sot_smoother_ros import (
    Config,
    DetectionFrame,
    Monitor,
    TrajectorySet,
    read_frames,
    smooth,
    write_trajectories,
)

POOR, HARMLESS = 10.0, 2.0  # HOTA below that of the defaults
CAUSES = {  # a warning names the cause if it has these words
    "noise": "noise_std",
    "motion": "noise_density",
    "twice": "twice",
    "offsets": "sensors disagree",
}


class Case(NamedTuple):
    name: str
    frames: list[DetectionFrame]
    lag: float
    radius: float  # within which a state matches the truth
    hota: Callable[[TrajectorySet], float]


class Run(NamedTuple):
    case: str
    setting: str
    loss: float
    warnings: list[str]


def scenes(seed: int) -> Iterator[Case]:
    stage = importlib.import_module("stage")
    for name, make in importlib.import_module("scenes").SCENES.items():
        scene = make(rng := np.random.default_rng(seed))
        frames, radius = stage.detections(scene, rng), scene.radius
        if scene.overlap:
            radius = np.median(np.concatenate([frame.positions[:, 2] for frame in frames])) / 4
        yield Case(name, frames, 2.0, radius, partial(scene_hota, scene, radius))


def scene_hota(scene: Any, radius: float, result: TrajectorySet) -> float:
    """Score the states at the first sensor's stamps."""
    points, first = importlib.import_module("points"), next(iter(scene.sensors.values()))
    steps = np.arange(round(scene.scored_from * scene.rate), round(scene.seconds * scene.rate))
    times = first.phase + first.clock + steps / scene.rate
    truth = [
        (t, str(number), *thing.at(t), "")
        for number, thing in enumerate(scene.things)
        for t in times
        if thing.is_real and thing.start <= t < thing.end
    ]
    then = result.take(np.isin(np.rint(result.stamps / 1e6), np.rint(times * 1e3)))
    rows = zip(then.stamps / 1e9, then.ids, then.states, strict=True)
    states = [(t, str(identity), *state[:2], "") for t, identity, state in rows]
    return float(points.hota([(points.Case([], truth, times), states)], radius))


def recordings(data: Path, most: int) -> Iterator[Case]:
    with contextlib.redirect_stdout(io.StringIO()):
        arena = importlib.import_module("arena")
    for name, spec in json.loads((data / "sets.json").read_text()).items():
        if "tracker" in spec:  # a tracker's objects have no noise to set
            continue
        for folder in sorted((data / spec.get("folder", name)).iterdir())[:most]:
            with tempfile.TemporaryDirectory() as scratch:
                path = arena.recording(folder, spec, Path(scratch))
                frames: Any = list(read_frames(path, monitor=Monitor(lambda fault: None)))
            hota = partial(recording_hota, arena, folder, spec)
            lag, radius = spec.get("lag", 2.0), spec.get("radius", 2.0)
            yield Case(f"{name}/{folder.name}", frames, lag, radius, hota)


def recording_hota(arena: Any, folder: Path, spec: dict[str, Any], result: TrajectorySet) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "result.txt" if spec["scorer"] == "motchallenge" else "result.csv")
        write_trajectories(path, result)
        return float(arena.judge({folder: path}, spec))


def half_twice(frames: list[DetectionFrame]) -> list[DetectionFrame]:
    rng, changed = np.random.default_rng(0), []
    for frame in frames:
        rows = np.arange(len(frame)).repeat(rng.integers(1, 3, len(frame)))
        names = ("positions", "covariances", "velocities", "velocity_covariances")
        arrays = {n: getattr(frame, n)[rows] for n in names if getattr(frame, n) is not None}
        attributes = None if frame.attributes is None else frame.attributes.take(rows)
        origin = frame.origin._replace(lines=None)
        changed.append(replace(frame, **arrays, attributes=attributes, origin=origin))
    return changed


def wrong_settings(
    case: Case, learned: Mapping[str, Any]
) -> Iterator[tuple[str, list[DetectionFrame], dict[str, Any]]]:
    for setting, ending in (("noise", ".noise_std"), ("motion", ".noise_density")):
        yield setting, case.frames, {k: v / 10 for k, v in learned.items() if k.endswith(ending)}
    yield "twice", half_twice(case.frames), {}
    if len(names := sorted({frame.sensor for frame in case.frames})) == 2:
        shifts = {names[0]: 0.0, names[1]: 2.0 * case.radius}
        keys = {f"sensors.{name}.offset": [x, 0.0, 0.0] for name, x in shifts.items()}
        yield "offsets", case.frames, keys


def runs(case: Case, lag: float | None) -> Iterator[Run]:
    def run(frames: list[DetectionFrame], keys: dict[str, Any]) -> tuple[float, Any]:
        monitor = Monitor(lambda fault: None)
        result = smooth(frames, Config.load(None, threads=1, **keys), lag=lag, monitor=monitor)
        return case.hota(result), monitor.verdict

    usual, verdict = run(case.frames, {})
    yield Run(case.name, "defaults", 0.0, verdict.warnings)
    for setting, frames, keys in wrong_settings(case, verdict.learned):
        hota, wrong = run(frames, keys)
        yield Run(case.name, setting, usual - hota, wrong.warnings)


def summary(done: list[Run]) -> Iterator[str]:
    def share(title: str, flags: list[bool]) -> str:
        return f"{title}: {sum(flags)} of {len(flags)}"

    poor = [run for run in done if run.loss > POOR]
    is_named = {id(run): any(CAUSES[run.setting] in w for w in run.warnings) for run in poor}
    yield share("poor runs with a warning that names the cause", list(is_named.values()))
    for setting in CAUSES:
        yield share(f"  {setting}", [is_named[id(run)] for run in poor if run.setting == setting])
    good = [run for run in done if run.setting == "defaults"]
    yield share("runs with the defaults that have a warning", [bool(r.warnings) for r in good])
    harmless = [run for run in done if run.setting != "defaults" and run.loss < HARMLESS]
    yield share("harmless wrong settings that have one", [bool(r.warnings) for r in harmless])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path, help="holds scenes.py and arena.py")
    parser.add_argument("data", type=Path, help="the arena: holds sets.json")
    parser.add_argument("--recordings", type=int, default=2, help="the first so many of each set")
    parser.add_argument("--seed", type=int, default=0, help="of the scenes")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.tools))
    done: dict[str, list[Run]] = {"whole": [], "with a lag": []}
    for cases in (scenes(arguments.seed), recordings(arguments.data, arguments.recordings)):
        for case in cases:
            for mode, lag in zip(done, (None, case.lag), strict=True):
                for run in runs(case, lag):
                    done[mode].append(run)
                    said = " | ".join(run.warnings)
                    print(f"{run.case}, {mode}, {run.setting}: {-run.loss:+.1f} {said}", flush=True)
    for mode, own in done.items():
        print(mode, *summary(own), sep="\n  ")


if __name__ == "__main__":
    main()
