"""ROS parameter files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's values under dotted keys."""
    try:
        tree = yaml.safe_load(Path(path).read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    return flatten(tree["/**"]["ros__parameters"])


def format_parameters(values: Mapping[str, Any]) -> str:
    """Return the text of a file. Empty lists are left out, since ROS cannot read them."""
    plain = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if v != ()}
    return yaml.safe_dump({"/**": {"ros__parameters": plain}}, sort_keys=False)
