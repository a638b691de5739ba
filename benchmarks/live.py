"""Both nodes over DDS, on walkers: do they keep up, how late is the output, where does time go?

    python benchmarks/live.py [--objects 1000] [--rate 10] [--seconds 120]

The delay runs from this process's `publish` of a frame to its receipt of the output under that
frame's stamp, so it includes DDS in both directions. Linux only.
"""

import argparse
import os
import struct
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from sot_smoother_ros.evaluation.scenarios import stream
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.interfaces import encode, message_class
from sot_smoother_ros.nodes.session import open_session

NODES = ("filter", "smoother")
STAGES = ("decoding", "current", "tracking", "publishing")
OUTPUTS = {
    "/multi_bernoulli": messages.MULTI_BERNOULLI,
    "/sot_smoother/current": messages.TRAJECTORY_SET,
    "/sot_smoother/trajectories": messages.TRAJECTORY_SET,
    "/sot_smoother/settled": messages.TRAJECTORY_SET,
}


def stamp_of(data):
    """Read the header that leads a serialized message, and spare this process the rest."""
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    return seconds * 10**9 + nanoseconds


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def play(session, config, recording, rate):
    """Return when each stamp was sent, when it was heard on each topic, and the nodes' CPU use."""
    sent, heard = {}, defaultdict(dict)
    children = session.start_ready(NODES, config)
    for topic, type_name in OUTPUTS.items():

        def note(data, times=heard[topic]):
            times[stamp_of(data)] = time.monotonic()

        session.listen(topic, type_name, note, raw=True)
    kind = message_class(messages.POSE_ARRAY)
    publisher = session.node.create_publisher(kind, "/detections", 100)
    session.wait_for("the filter", publisher.get_subscription_count)
    session.spin(1.0)
    start, before = time.monotonic(), [cpu_seconds(child) for child in children]
    for index, data in enumerate(recording):
        session.spin(start + index / rate - time.monotonic())
        sent[stamp_of(data)] = time.monotonic()
        publisher.publish(data)
    session.spin(1 / rate)
    used = np.subtract([cpu_seconds(child) for child in children], before)
    cores = used / (time.monotonic() - start)
    session.spin(1.0)
    heard = {topic: dict(times) for topic, times in heard.items()}  # without the final flush
    for child in children:
        session.stop(child)
    return sent, heard, cores


def print_delays(sent, heard):
    filtered, windows = heard["/multi_bernoulli"], heard["/sot_smoother/trajectories"]
    current = heard["/sot_smoother/current"]
    print("\n| Delay in ms | messages | median | 99th percentile |\n|---|---|---|---|")
    for name, starts, ends in (
        ("detections to multi_bernoulli", sent, filtered),
        ("multi_bernoulli to ~/current", filtered, current),
        ("detections to ~/current", sent, current),
        ("multi_bernoulli to ~/trajectories", filtered, windows),
        ("detections to ~/trajectories", sent, windows),
    ):
        delays = [1e3 * (ends[stamp] - starts[stamp]) for stamp in ends if stamp in starts]
        median, worst = np.percentile(delays or [np.nan], [50, 99])
        print(f"| {name} | {len(delays)} | {median:.1f} | {worst:.1f} |")


def print_stages(values, cores, seconds):
    print(f"\n| ms per second | {' | '.join(STAGES)} | CPU, all threads |")
    print("|---|---|---|---|---|---|")
    for name, used in zip(NODES, cores, strict=True):
        totals = [values[name][f"total_{s}_s"] for s in STAGES]
        cells = [f"{1e3 * total / seconds:.0f}" for total in totals]
        print(f"| {name} | {' | '.join(cells)} | {1e3 * used:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--objects", type=int, default=1000)
    parser.add_argument("--rate", type=float, default=10.0)
    parser.add_argument("--seconds", type=float, default=120.0)
    args = parser.parse_args()
    count = round(args.seconds * args.rate)
    config, frames = stream(
        "walkers", objects=args.objects, rate=args.rate, frames=count, clutter=args.objects / 20
    )
    config = config.replace(lag=2.0, period=0.5, particles=100)
    recording = [encode(messages.POSE_ARRAY, messages.pose_array_message, f) for f in frames]
    with open_session() as session:
        sent, heard, cores = play(session, config, recording, args.rate)
        values = {name: session.values(name) for name in NODES}
    smoother = values["smoother"]
    print(
        f"\n{args.objects} objects at {args.rate:g} Hz for {args.seconds:g} s: "
        f"{count} frames sent, {smoother['frames_settled']:.0f} settled; "
        f"{smoother['passes']:.0f} passes, {smoother['passes_skipped']:.0f} skipped"
    )
    print_delays(sent, heard)
    print_stages(values, cores, args.seconds)
    return int(smoother["frames_settled"] != count or smoother["passes_skipped"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
