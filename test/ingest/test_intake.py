"""The order in which the scans of several sensors go on, and the rules for their stamps."""

from itertools import groupby

import numpy as np
import pytest
from builders import ns
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros import Config, DetectionFrame
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.ingest.intake import Intake
from sot_smoother_ros.ingest.timeline import Restart

RIG = {"left": {"topic": "a"}, "right": {"topic": "b"}, "camera": {"topic": "c"}}


def scans(sensor, interval, start=0.0, end=8.0, latency=0.0):
    """(arrival, stamp, sensor)"""
    stamps = range(ns(start), ns(end), ns(interval))
    return [(stamp + ns(latency), stamp, sensor) for stamp in stamps]


def rig(offset=0.0, **span):
    late = scans("camera", 0.2, latency=0.15, **span)
    right = [(a + ns(offset), s + ns(offset), n) for a, s, n in scans("right", 0.1, **span)]
    return sorted(scans("left", 0.1, **span) + right + late)


def in_order(stream):
    pairs = sorted(scan[1:] for scan in stream)
    return [list(group) for _, group in groupby(pairs, key=lambda pair: pair[0])]


class Run:
    def __init__(self, stream, recording=False, **config):
        self.monitor = Monitor(lambda fault: None)
        self.intake = Intake(Config.load(**config), ("x", "y", "vx", "vy"), self.monitor)
        if recording:
            self.intake.expect_recording()
        self.events, self.waits = [], []
        for arrival, stamp, sensor in stream:
            frame = DetectionFrame(stamp, np.empty((0, 2)), sensor=sensor)
            for event in self.note(self.intake.push(frame)):
                self.waits.append(0 if event == "restart" else (arrival - event[0][0]) / 1e9)
        self.silent, self.left = self.intake.silent_sensors(), self.intake.held_up()
        self.note(self.intake.flush())

    def note(self, events):
        plain = [
            "restart"
            if isinstance(event, Restart)
            else [(f.stamp, f.sensor) for f in (event if isinstance(event, tuple) else [event])]
            for event in events
        ]
        self.events += plain
        return plain


@pytest.mark.parametrize("offset", [0.0, 0.03, 0.09])
def test_a_late_sensor_is_waited_for_and_no_longer(offset):
    run = Run(rig(offset), sensors=RIG)
    assert run.events == in_order(rig(offset))
    assert max(run.waits[20:]) == pytest.approx(0.15, abs=0.05)


@pytest.mark.parametrize("recording", [False, True])
@pytest.mark.parametrize(
    "stream",
    [
        scans("b", 0.1) + scans("a", 0.1),
        scans("lidar", 0.5, 0.3, 60) + scans("radar", 1.7, 0, 60),
        scans("lidar", 0.1, 0, 30) + scans("radar", 5, 0, 30),
        scans("a", 5, 0, 90) + scans("b", 7, 4, 90),
        scans("a", 0.1) + scans("b", 0.1, 0, 2) + scans("b", 0.1, 6, 8),
    ],
)
def test_sensors_need_no_entry(stream, recording):
    assert Run(sorted(stream), recording).events == in_order(stream)


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_a_recording_in_stamp_order_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    stream = []
    for name in "abcd"[: rng.integers(1, 5)]:
        steps = rng.choice([1, 2, 5, 17, 50]) * rng.choice([1] * 12 + [2, 4, 30], 30)
        stream += [(s, s, name) for s in (ns(0.1) * np.cumsum(steps)).tolist()]
    stream.sort(key=lambda scan: (scan[0], rng.random()))
    assert Run(stream, recording=True).events == in_order(stream)


@pytest.mark.parametrize("config", [{}, {"sensors": {"lidar": {"topic": "a"}}}])
def test_a_single_sensor_waits_for_nothing(config):
    run = Run(scans("lidar" if config else "", 0.1), **config)
    assert (run.waits, run.left) == ([0] * 80, [])


def test_a_silent_sensor_stops_no_other_and_may_come_back():
    stream = [scan for scan in rig() if scan[2] != "camera" or not ns(2) < scan[1] < ns(6)]
    run = Run(stream, sensors=RIG)
    assert run.events == in_order(stream)
    assert (max(run.waits) < 0.8, run.silent) == (True, [])
    run = Run([scan for scan in stream if scan[0] < ns(5)], sensors=RIG)
    assert (run.silent, run.intake.counts["camera"].released) == (["camera"], 11)
    assert [(scan.stamp, scan.sensor) for scan in run.left[-1][-1:]] == [(ns(4.9), "right")]


def test_a_sensor_that_never_comes_stops_no_other():
    run = Run(scans("left", 0.1), sensors=RIG)
    assert (len(run.events), sorted(run.silent)) == (80, ["camera", "right"])
    assert max(run.waits) < 1.2


def test_a_stated_latency_may_exceed_the_jump_threshold():
    stream = sorted(scans("a", 0.1) + scans("b", 0.5, latency=2.5))
    assert Run(stream, sensors={"b": {"latency": 2.5}}).events == in_order(stream)


@pytest.mark.parametrize("offset", [0.0, 0.03])
def test_a_loop_restarts_all_sensors_once(offset):
    run = Run(rig(offset) * 2, sensors=RIG)
    assert run.events == [*in_order(rig(offset)), "restart", *in_order(rig(offset))]


@pytest.mark.parametrize("gap", [0.5, 15])
def test_a_pause_of_all_sensors_loses_nothing(gap):
    stream = rig() + rig(start=8 + gap, end=12 + gap)
    run = Run(stream, sensors=RIG)
    assert (run.events, run.monitor.notices) == (in_order(stream), {"time_gap": 1})


@pytest.mark.parametrize("error", [-1000, -5, 5, 1e8])
def test_one_sensors_wrong_clock_costs_only_its_scans(error):
    good = scans("slow", 0.5) + scans("fast", 0.03, end=3)
    wrong = [(a, s + ns(error), n) for a, s, n in scans("fast", 0.03, start=3, end=7)]
    run = Run(sorted(good + wrong))
    assert run.events == in_order(good)
    assert run.intake.counts["fast"].dropped == len(wrong)


@pytest.mark.parametrize("stream", [scans("", 0.1), scans("", 0.033), rig()])
@pytest.mark.parametrize("error", [0.15, 0.3, 0.5, 0.87])
def test_one_stamp_a_little_ahead_costs_only_its_frame(stream, error):
    place = next(k for k, scan in enumerate(stream) if k > 40 and scan[2] in ("", "left"))
    arrival, stamp, sensor = stream[place]
    before, after = stream[:place], stream[place + 1 :]
    run = Run(
        [*before, (arrival, stamp + ns(error), sensor), *after], sensors=RIG if sensor else {}
    )
    assert run.events == in_order(before + after)
    assert run.monitor.frames_dropped == {"stray_stamp": 1}


def test_a_clock_that_steps_forward_is_noticed():
    stream = scans("", 0.1, end=4) + scans("", 0.1, start=4.5)
    run = Run(stream)
    assert (run.events, run.monitor.notices) == (in_order(stream), {"time_gap": 1})


def test_a_frame_that_overtakes_two_others_is_put_in_its_place():
    stream = scans("", 0.03, end=2)
    stream.insert(20, stream.pop(22))
    assert Run(stream).events == in_order(stream)


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_any_stamps_are_accounted_for_and_go_on_in_order(seed):
    rng, time, stream = np.random.default_rng(seed), 0.0, []
    for _ in range(rng.integers(80)):
        step = rng.choice([0.1] * 12 + [0.0] * 4 + [-0.05, -0.5, -3.0, 0.6, 1.5, 40.0, 1e7, -1e7])
        stream.append((0, ns(time + step), str(rng.choice(["left", "left", "right", ""]))))
        time += step if rng.random() < 0.7 else 0.1
    run = Run(stream, sensors=RIG if seed % 2 else {})
    for _, events in groupby(run.events, key=lambda event: event == "restart"):
        stamps = [event[0][0] for event in events if event != "restart"]
        assert stamps == sorted(set(stamps))
    counts = run.intake.counts.values()
    assert all(count.received == count.released + count.dropped for count in counts)
    assert sum(count.received for count in counts) == len(stream)
