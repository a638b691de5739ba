"""What the command says. All of it goes to stderr, so that stdout holds only results."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..data.frames import Fault, Frame
    from ..diagnostics.monitor import Monitor
    from ..formats.reading import Source

_SHOWN = 5  # warnings of one kind; the others are only counted
# Losses whose warnings differ only in their time.
_ALIKE = ("no_transform", "repeated_stamp", "repeated_object")


def say(message: str) -> None:
    """Print a line. Control characters from the user's data do not reach the terminal."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    with suppress(OSError):
        start = "\r\x1b[K" if sys.stderr.isatty() else ""  # over the progress bar
        print(f"{start}sot-smoother: {text}", file=sys.stderr)


def reporting_monitor() -> Monitor:
    """Return a monitor that prints the first few losses of each kind, and each notice once."""
    from ..diagnostics.monitor import Monitor

    seen: Counter[str] = Counter()

    def warn(fault: Fault) -> None:
        seen[fault.reason] += 1
        is_said_once = fault.reason in monitor.notices or fault.reason in _ALIKE
        if seen[fault.reason] <= (1 if is_said_once else _SHOWN):
            say(f"warning: {fault.message}")

    monitor = Monitor(warn)
    return monitor


def report_losses(monitor: Monitor) -> None:
    """Sum up what was skipped or dropped, if anything was."""
    for verb, noun, counts in (
        ("skipped", "invalid object", monitor.objects_dropped),
        ("dropped", "frame", monitor.frames_dropped),
    ):
        if counts:
            reasons = ", ".join(f"{reason}: {count}" for reason, count in counts.most_common())
            say(f"warning: {verb} {counted(counts.total(), noun)} ({reasons})")


def report_verdict(monitor: Monitor) -> None:
    """Say what the input was taken to be, and how well the run went."""
    summary, *figures = monitor.verdict.lines()
    warnings = [f"warning: {warning}" for warning in monitor.verdict.warnings]
    if monitor.input:  # without objects there is nothing to judge
        for line in (monitor.input, summary, *warnings, *figures):
            say(line)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def with_progress(frames: Iterable[Frame], source: Source) -> Generator[Frame, None, None]:
    """Pass the frames on, under a progress bar if stderr is a terminal."""
    from tqdm import tqdm

    with tqdm(unit=" frames", disable=None, leave=False) as bar:
        for frame in frames:
            bar.total = source.frame_count
            yield frame
            bar.update()
