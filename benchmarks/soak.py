"""Long runs: is memory flat, is every frame accounted for, does a node recover from overload?

    python benchmarks/soak.py core [--frames 1000000]
    python benchmarks/soak.py live [--seconds 900]
    python benchmarks/soak.py overload [--seconds 120]

Each prints its checks, and exits with 1 if one fails. Linux only.
"""

import argparse
import os
import signal
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from sot_smoother_ros import FixedLagSmoother
from sot_smoother_ros.config.node import Source
from sot_smoother_ros.evaluation.scenarios import simulate, stream
from sot_smoother_ros.formats import definitions, messages
from sot_smoother_ros.pipeline import StreamFilter

NODES = ("filter", "smoother")
RATE = 30.0  # Hz
WARM_UP = 0.2  # of a run
MOST_GROWTH = 0.05


def resident_megabytes(pid="self"):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def check(holds, text):
    print(f"{'ok    ' if holds else 'FAILED'} {text}", flush=True)
    return bool(holds)


def check_memory(name, readings):
    """Compare the peak of the warm-up with the peak of the rest."""
    split = max(round(len(readings) * WARM_UP), 1)
    warm, peak = max(readings[:split]), max(readings[split:])
    text = f"{name}: {warm:.1f} MB in warm-up, {peak:.1f} MB after it ({peak / warm - 1:+.1%})"
    return check(peak < warm * (1 + MOST_GROWTH), text)


def soak_core(args):
    """Filter and smoother: 5 walkers, 20 particles. Time jumps back; some frames repeat."""
    config, frames = stream("walkers", objects=5, rate=RATE, frames=args.frames)
    smoother = FixedLagSmoother(config.replace(particles=20))
    lap = round(args.frames / 10 / RATE * 1e9)
    readings, settled, highest_id, start = [], 0, 0, time.monotonic()
    for index, frame in enumerate(frames):
        for _ in range(2 if index % 1000 == 500 else 1):
            for update in smoother.push(replace(frame, stamp=frame.stamp % lap)):
                settled += len(update.settled.frame_stamps)
                highest_id = update.settled.ids.max(initial=highest_id)
        if index % max(args.frames // 200, 1) == 0:
            readings.append(resident_megabytes())
    settled += sum(len(update.settled.frame_stamps) for update in smoother.flush())
    monitor = smoother.monitor
    dropped = sum(monitor.frames_dropped.values())
    print(f"{time.monotonic() - start:.0f} s, {monitor.resets} resets, ids up to {highest_id}")
    text = f"{monitor.frames_received} frames received = {settled} settled + {dropped} dropped"
    return [
        check(settled == args.frames == monitor.frames_received - dropped, text),
        check_memory("core", readings),
    ]


class Live:
    """Both nodes, fed by a source node that loops a bag, and what an outside listener counts."""

    def __init__(self, session, config, bag):
        self.session, self.config = session, config
        self.children = dict(zip(NODES, session.start_ready(NODES, config), strict=True))
        self.memory = {name: [] for name in NODES}
        self.sent = self.settled = 0
        self._source = Source(file=str(bag), loop=True, subscribers=2)
        session.listen("/detections", messages.POSE_ARRAY, self._on_sent, raw=True)
        session.listen("/sot_smoother/settled", messages.TRAJECTORY_SET, self._on_settled, raw=True)
        self.start_publisher()

    def _on_sent(self, _):
        self.sent += 1

    def _on_settled(self, data):
        message = definitions.typestore().deserialize_cdr(data, messages.TRAJECTORY_SET)
        self.settled += len(message.frame_stamps)

    def start_publisher(self):
        self.publisher = self.session.start_source(self._source, self.config)

    def seconds(self, duration):
        """Run, and yield about once a second."""
        end = time.monotonic() + duration
        while time.monotonic() < end:
            self.session.spin(1.0)
            for name, child in self.children.items():
                self.memory[name].append(resident_megabytes(child.pid))
            yield self.session.values("smoother")

    def set_parameters(self, **values):
        """Change the smoother's parameters, and return how long it took to answer."""
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        if not hasattr(self, "_client"):
            service = "/sot_smoother/set_parameters"
            self._client = self.session.node.create_client(SetParameters, service)
            self.session.wait_for(service, self._client.service_is_ready)
        changes = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
        start = time.monotonic()
        answer = self._client.call_async(SetParameters.Request(parameters=changes))
        self.session.wait_for("an answer", answer.done)
        return time.monotonic() - start

    def finish(self):
        """Stop all in the stream's order, and check the counts."""
        statuses = [self.session.stop(child) for child in (self.publisher, *self.children.values())]
        first, second = (self.session.values(name) for name in NODES)
        lost = first["frames_lost_in_transport"]
        dropped = first["frames_dropped"] + second["frames_dropped"]
        print(f"{second['resets']:.0f} resets, {second['passes']:.0f} passes, ", end="")
        print(f"{second['passes_skipped']:.0f} skipped")
        text = f"{self.sent} frames sent = {self.settled} settled + {dropped + lost:.0f} reported"
        return [
            check(statuses == [0, 0, 0], f"exit statuses {statuses}"),
            check(self.sent == self.settled + dropped + lost, text),
        ]


@contextmanager
def live_nodes(**changes):
    from sot_smoother_ros.formats import write_frames
    from sot_smoother_ros.nodes.session import open_session

    scenario = simulate("walkers", objects=100, rate=RATE, frames=round(10 * RATE), clutter=5)
    with tempfile.TemporaryDirectory() as folder, open_session() as session:
        bag = Path(folder, "walkers")
        write_frames(bag, scenario.detections)
        scenario = scenario._replace(config=scenario.config.replace(**changes))
        yield Live(session, scenario.config, bag), scenario


def soak_live(args):
    """100 objects at 30 Hz from a 10 s bag that loops. Halfway, its publisher is killed."""
    with live_nodes() as (live, _):
        list(live.seconds(args.seconds / 2))
        live.session.stop(live.publisher, signal.SIGKILL)
        list(live.seconds(4.0))
        stale = all("stale" in live.session.statuses[name].message for name in NODES)
        before = live.settled
        live.start_publisher()
        list(live.seconds(args.seconds / 2))
        return [
            check(stale, "both nodes reported the silence"),
            check(live.settled > before, "the stream went on after the restart"),
            *live.finish(),
            *(check_memory(name, readings) for name, readings in live.memory.items()),
        ]


def particles_for_load(scenario, load):
    """Return particles with which a pass on every frame takes `load` times the time there is."""
    source = StreamFilter(scenario.config)
    frames = [out for frame in scenario.detections[:80] for out in source.push(frame)]
    particles = 100
    while True:
        smoother = FixedLagSmoother(scenario.config.replace(particles=particles))
        for frame in frames[:-5]:
            smoother.push(frame)
        smoother.reconfigure(smoother.config.replace(period=0.0))
        times = []
        for frame in frames[-5:]:
            start = time.perf_counter()
            smoother.push(frame)
            times.append(time.perf_counter() - start)
        if (reached := np.median(times) * RATE) >= load:
            return particles, reached
        particles = round(particles * 1.1 * load / reached)


def soak_overload(args):
    """The same stream, with passes that ask for five times the time there is; then as before."""
    with live_nodes(period=args.period) as (live, scenario):
        particles, load = particles_for_load(scenario, 5.0)
        print(f"{particles} particles and a pass on every frame: {load:.1f} times the capacity")
        before = list(live.seconds(10.0))[-1]["passes_skipped"]
        live.set_parameters(particles=particles, period=0.0)
        live.memory["smoother"].clear()
        rows = [(values, live.set_parameters()) for values in live.seconds(args.seconds)]
        said = "overloaded" in live.session.statuses["smoother"].message
        memory = list(live.memory["smoother"])
        live.set_parameters(particles=scenario.config.particles, period=scenario.config.period)
        skipped = [values["passes_skipped"] for values in live.seconds(20.0)]
        recovery = skipped.index(skipped[-1]) + 1
        answer = max(seconds for _, seconds in rows)
        delay, window = (max(v[key] for v, _ in rows) for key in ("queue_delay_s", "window_frames"))
        late = np.median([values["queue_delay_s"] for values, _ in rows])
        return [
            check(before == 0, f"{before:.0f} passes were skipped before the overload"),
            check(said, "the smoother reported the overload"),
            check(answer < 1.0, f"its slowest answer to a service took {answer:.2f} s"),
            check(
                delay < 2 * scenario.config.node.max_delay,
                f"frames waited {late:.2f} s (median), {delay:.2f} s at most; "
                f"the window held up to {window:.0f}",
            ),
            check_memory("smoother", memory),
            check(recovery <= 10, f"no pass was skipped from {recovery} s after the load fell"),
            *live.finish(),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    runs = parser.add_subparsers(required=True, dest="name")
    for name, run, option, default in (
        ("core", soak_core, "--frames", 1_000_000),
        ("live", soak_live, "--seconds", 900),
        ("overload", soak_overload, "--seconds", 120),
    ):
        command = runs.add_parser(name, help=run.__doc__)
        command.add_argument(option, type=int, default=default)
        command.set_defaults(run=run)
    runs.choices["overload"].add_argument(
        "--period", type=float, default=0.5, help="before and after; raise it on a slow machine"
    )
    args = parser.parse_args()
    return int(not all(args.run(args)))


if __name__ == "__main__":
    raise SystemExit(main())
