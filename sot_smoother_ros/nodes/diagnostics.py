"""A node's status on /diagnostics, by REP 107."""

from __future__ import annotations

import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..data.stamps import format_time
from ..diagnostics.monitor import Monitor
from ..diagnostics.verdict import Verdict
from .gaps import Gap

Values = dict[str, float | str]  # a stamp is text, which keeps its digits
_VERDICT = ("explained", "ghosts", "residual_ratio", "sure_links")
_PARTS = {"offset": ("x", "y", "yaw"), "offset_centre": ("x", "y")}


class StatusPublisher:
    """Publishes one status, named as diagnostic_updater would name it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(self, errors: list[str], warnings: list[str], values: Values, normal: str) -> None:
        """Publish the gravest level. `normal` is the message when nothing is wrong."""
        level = DiagnosticStatus.OK
        if errors or warnings:
            level = DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN
        status = DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: stream",
            message=" | ".join(errors + warnings) or normal,
            hardware_id="none",
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self.publisher.publish(array)


def counters(monitor: Monitor, received: int) -> Values:
    """Return the counts that both nodes have. Another thread may be adding to them."""
    dropped = _by_reason("frames_dropped", monitor.frames_dropped)
    accepted = monitor.frames_accepted
    return {
        "frames_received": received,
        "frames_accepted": accepted,
        "frames_waiting": received - accepted - dropped["frames_dropped"],
        **dropped,
        **_by_reason("objects_dropped", monitor.objects_dropped),
        **_by_reason("notices", monitor.notices),
        "resets": monitor.resets,
    }


def gap_values(count: int, last: Gap | None) -> Values:
    if last is None:
        return {"gaps": 0}
    start, end = format_time(last.start), format_time(last.end)
    return {"gaps": count, "last_gap_start_s": start, "last_gap_end_s": end}


def verdict_values(verdict: Verdict) -> Values:
    """Return the numbers that are known. Of the learned lists, only offsets are given."""
    values = {f"verdict.{name}": getattr(verdict, name) for name in _VERDICT}
    values |= {f"verdict.{name}": value for name, value in verdict.values.items()}
    for key, value in sorted(verdict.learned.items()):
        values[f"learned.{key}"] = value
        if parts := _PARTS.get(key.rpartition(".")[2]):
            values |= {f"learned.{key}.{part}": x for part, x in zip(parts, value, strict=False)}
    return {k: v for k, v in values.items() if not (isinstance(v, tuple) or math.isnan(v))}


def _by_reason(name: str, counts: Mapping[str, int]) -> dict[str, int]:
    reasons = dict(counts)
    return {name: sum(reasons.values())} | {
        f"{name}.{key}": reasons[key] for key in sorted(reasons)
    }


def _text(value: float | str) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
