"""ROS parameters, declared from the configuration's own declarations."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from ..config import Config, Parameter, declaration
from ..config.node import Source
from ..config.ownership import belongs_to_others, is_outside_config, passed_over
from ..config.parameter import Section
from ..config.parameter_file import read_sections
from ..errors import InputError


def declare_config(node: Node, *, live: bool = True) -> Config:
    """Declare every parameter of `Config` and return their values, or raise an InputError.

    Only those that were given count as set. Without `live`, all are read-only.
    """
    given = {k: v for k, v in _overrides(node).items() if not is_outside_config(k)}
    addressed, known = _addressed_to(node), Config().to_dict()
    if others := [key for key in given if key not in addressed and belongs_to_others(key, known)]:
        node.get_logger().info(passed_over(others))
    own = {key: _as_meant(key, value) for key, value in given.items() if key not in others}
    config = Config().replace(**own)
    _declare(node, config, live)
    return config


def declare_source(node: Node) -> Source:
    """Likewise for the parameters that only the source node has."""
    known = [declared.key for declared, _ in Source().entries()]
    given = {k: v for k, v in _overrides(node).items() if k.startswith(Source.prefix)}
    for key in given:
        if key not in known:
            raise InputError(f"unknown parameter {key!r}; there are {', '.join(known)}")
    source = Source(**{key.removeprefix(Source.prefix): value for key, value in given.items()})
    _declare(node, source, live=False)
    return source


def follow_changes(node: Node, config: Config, on_change: Callable[[Config], None]) -> None:
    """Call `on_change` whenever live parameters are set. A bad value is refused with its cause."""

    def check(parameters: list[Any]) -> SetParametersResult:
        nonlocal config
        changes = {p.name: p.value for p in parameters if not is_outside_config(p.name)}
        try:
            config = _changed(config, changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        on_change(config)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def _changed(config: Config, changes: dict[str, Any]) -> Config:
    """ROS guards only declared parameters, and a sensor's or a class's may be new."""
    changed = config.replace(**changes)
    for key in changes:
        if (declared := declaration(key)) and not declared.live:
            raise InputError(f"{key} cannot change while the node runs")
    if new := set(changed.sensor_names) - set(config.sensor_names):
        known = ", ".join(config.sensor_names) or "none"
        raise InputError(f"the sensor {min(new)} must be named at the start; there are: {known}")
    return changed


def _addressed_to(node: Node) -> set[str]:
    """Return the keys that were given to this node by name. Warn of a section that misses it."""
    keys: set[str] = set()
    name, namespace = node.get_name(), node.get_namespace()
    for flag, value in pairwise(sys.argv):
        if flag in ("-p", "--param") and value.startswith(f"{name}:"):
            keys.add(value.removeprefix(f"{name}:").partition(":=")[0])
        if flag != "--params-file" or not Path(value).is_file():  # a pipe is read only once
            continue
        with suppress(InputError):  # ROS has read the file, and has the last word
            named = [section for section in read_sections(value) if section.node == name]
            applied = [section for section in named if section.is_for(namespace)]
            keys.update(key for section in applied for key, _ in section.entries)
            if named and not applied:
                node.get_logger().warning(
                    f"{value}, line {named[0].line}: ROS does not apply the section "
                    f"{named[0].owner!r} in the namespace {namespace}; write '/**/{name}'"
                )
    return keys


def _as_meant(key: str, value: Any) -> Any:
    """ROS gives an empty list no value at all."""
    declared = declaration(key)
    return () if value is None and declared and isinstance(declared.default, tuple) else value


def _overrides(node: Node) -> dict[str, Any]:
    # rclpy has no public view of the values that were given but not declared.
    return {name: given.value for name, given in node._parameter_overrides.items()}


def _declare(node: Node, section: Section, live: bool) -> None:
    for declared, value in section.entries():
        plain = list(value) if isinstance(value, tuple) else value
        descriptor = _descriptor(replace(declared, live=declared.live and live))
        node.declare_parameter(declared.key, plain, descriptor, ignore_override=True)


def _descriptor(declared: Parameter) -> ParameterDescriptor:
    unit = f" [{declared.unit}]" if declared.unit else ""
    descriptor = ParameterDescriptor(
        description=declared.description + unit + " Learned unless set." * declared.learned,
        additional_constraints=", ".join(declared.choices) or declared.range,
        read_only=not declared.live,
        # So that `ros2 param set /sot_smoother lag 2` works. `Config` checks the type.
        dynamic_typing=declared.live and isinstance(declared.default, float | tuple),
    )
    if declared.range and isinstance(declared.default, float):
        low, high = max(declared.low, -sys.float_info.max), min(declared.high, sys.float_info.max)
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif isinstance(declared.default, int) and math.isfinite(declared.low):
        descriptor.integer_range = [
            IntegerRange(from_value=int(declared.low), to_value=int(min(declared.high, 2**63 - 1)))
        ]
    return descriptor
