"""A node's status on /diagnostics, by REP 107."""

from __future__ import annotations

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..model.monitor import Monitor

Values = dict[str, float]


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


def _by_reason(name: str, counts: Mapping[str, int]) -> dict[str, int]:
    reasons = dict(counts)
    return {name: sum(reasons.values())} | {
        f"{name}.{key}": reasons[key] for key in sorted(reasons)
    }


def _text(value: float) -> str:
    return f"{value:.4f}" if isinstance(value, float) else str(value)
