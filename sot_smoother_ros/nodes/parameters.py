"""ROS parameters, declared from the configuration's own declarations."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from ..config import Config, Parameter
from ..config.node import Source
from ..config.parameter import Section
from ..errors import InputError

_NOT_IN_CONFIG = ("use_sim_time", "start_type_description_service", "qos_overrides.", Source.prefix)


def declare_config(node: Node, *, live: bool = True) -> Config:
    """Declare every parameter of `Config` and return their values, or raise an InputError.

    Without `live`, all are read-only.
    """
    given = {k: v for k, v in _overrides(node).items() if not k.startswith(_NOT_IN_CONFIG)}
    # ROS gives an empty list no value at all.
    lists = {declared.key for declared, value in Config().entries() if isinstance(value, tuple)}
    given |= {key: () for key in lists & given.keys() if given[key] is None}
    config = Config().replace(**given)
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
        changes = {p.name: p.value for p in parameters if not p.name.startswith(_NOT_IN_CONFIG)}
        try:
            config = config.replace(**changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        on_change(config)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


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
        description=declared.description + unit,
        additional_constraints=", ".join(declared.choices) or declared.range,
        read_only=not declared.live,
        # So that `ros2 param set /sot_smoother lag 2` works. `Config` checks the type.
        dynamic_typing=declared.live and isinstance(declared.default, float),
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
