"""Feeds damaged input to the parsers. Anything but a result or an InputError is a finding.

    python test/fuzz.py [--seconds 60] [--seed 0]

A case is given by its target and its number, so `--seed NUMBER --seconds 0` repeats a finding.
"""

import argparse
import contextlib
import faulthandler
import random
import re
import resource
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from sot_smoother_ros import Config, InputError, Monitor, read_frames
from sot_smoother_ros.formats import read_trajectories
from sot_smoother_ros.ingest.validation import Validator
from sot_smoother_ros.nodes.wire import read_multi_bernoulli, write_multi_bernoulli

STORED = Path(__file__).resolve().parent / "formats/stored"
HANG, RUNAWAY = 60, 200_000  # seconds for one case; kB by which it may raise the peak memory
PLAIN_WORDS = """nan inf -inf 1e999 -1e308 1e-999 0 -0 -1 1.0 1,5 1.000,5 0x10 1_0 ٣ ² . - e
9223372036854775808 1e18 4611686018 null true [] {} [[]] [null] "" "a" "\\ud800" \\ " ' , ; |
: # 2027-02-30T08:00:00Z 0000-01-01T00:00+99:99 time x y z id vx yaw_deg sensor sensor_x
cov_x_x extra_ frame_id nanosec &a *a <<: !!binary !!python/name:os ? --- %YAML ~ /**:
ros__parameters: sensors.a.region classes.a.motion.model start.lag \ufeff"""
WORDS = [
    *PLAIN_WORDS.encode().split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff\xfe", b"\xc3", b"9" * 5000, b"[" * 600),
]
NUMBERS = [n.to_bytes(4, "little") for n in (0, 1, 2, 33, 99_999, 2**31, 2**32 - 1, 0x7FF80000)]
PARAMETERS = b"""/**:
  ros__parameters:
    lag: 2
    fixed_frame: "map"
    motion: {model: constant_velocity, noise_density: 1e-1}
    birth.rates: &a [0.1, 0.2]
    sensors:
      front: {topic: /front, region: [0, 0, 9, 9, 9, -9]}
    classes.car.motion.noise_density: 4.0
sot_filter:
  ros__parameters:
    start.sensor.noise_std: .5
"""
TABLES = [
    b"t [ms];pos_x;pos_y;heading_deg;sensor;sensor_x;sensor_y\n0;1,5;2;90;a;0;0\n100;;;;b;1;1\n",
    b"sec,nanosec,id,x,y,vx,vy\n"
    + b"".join(
        b"5,%d,%d,%d,0,1,0\n" % (k // 2 * 10**8 + k % 2, k % 2, 9 * (k % 2)) for k in range(18)
    ),
]


def damaged(data, rng, is_text):
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        start, kind = rng.randrange(len(data) + 1), rng.random()
        stop, new = start + rng.choice((0, 1, 1, 4, 30)), rng.randbytes(rng.randrange(2))
        if kind < 0.6 and not is_text:
            start -= start % 4
            stop, new = start + 4, rng.choice(NUMBERS)
        elif kind < 0.6 and (tokens := list(re.finditer(rb"[-\w.]+|\[[^][]*\]", data))):
            (start, stop), new = rng.choice(tokens).span(), rng.choice(WORDS)
        elif kind < 0.75:
            new = rng.choice(WORDS)
        elif kind < 0.85:
            new = data[rng.randrange(len(data) + 1) :][: rng.randrange(200)] * rng.choice(
                (1, 2, 50)
            )
        elif kind < 0.88:
            stop = len(data)
        data = data[:start] + new + data[stop:]
    return data


def validate(frames):
    validator = Validator(("x", "y", "vx", "vy"), 2, Monitor(lambda _: None))
    for frame in frames:
        with contextlib.suppress(InputError):
            validator.check(frame)


def read_text(path):
    monitor = Monitor(lambda _: None)
    with contextlib.suppress(InputError):
        read_trajectories(path, monitor=monitor)
        return
    validate(read_frames(path, monitor=monitor))


def read_wire(path):
    frame = read_multi_bernoulli(path.read_bytes(), "")
    if frame is None:
        raise InputError("left to the general conversion")
    validate([frame])


def targets():
    """Return each target's reader, and the inputs that its cases are made from."""
    stored = {
        end: [p.read_bytes() for p in sorted(STORED.glob(f"*/*.{end}"))] for end in ("csv", "jsonl")
    }
    frames = [
        frame for path in sorted(STORED.glob("*/frames.jsonl")) for frame in read_frames(path)
    ]
    return {
        "csv": (read_text, stored["csv"] + TABLES),
        "jsonl": (read_text, stored["jsonl"]),
        "yaml": (Config.load, [PARAMETERS]),
        "cdr": (read_wire, [bytes(write_multi_bernoulli(frame)) for frame in frames]),
    }


def run(name, target, number, folder):
    """Return "read", "refused", or the report of a finding."""
    (read, inputs), rng, path = target, random.Random(number), Path(folder, f"case.{name}")
    path.write_bytes(damaged(rng.choice(inputs), rng, name != "cdr"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    faulthandler.dump_traceback_later(HANG, exit=True, file=sys.__stderr__)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            read(path)
        outcome = "read"
    except InputError:
        outcome = "refused"
    except Exception:
        outcome = f"{name} {number}: {traceback.format_exc(-2)}"
    finally:
        faulthandler.cancel_dump_traceback_later()
    growth = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return f"{name} {number}: took {growth} kB" if growth > RUNAWAY else outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args, found, known = parser.parse_args(), {}, targets()
    end, number = time.monotonic() + args.seconds, args.seed
    with tempfile.TemporaryDirectory() as folder:
        while number == args.seed or time.monotonic() < end:
            for name, target in known.items():
                if (outcome := run(name, target, number, folder)) not in ("read", "refused"):
                    found.setdefault(tuple(re.findall(r"line \d+", outcome)), outcome)
            number += 1
    print(*found.values(), f"{number - args.seed} cases for each of {', '.join(known)}", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
