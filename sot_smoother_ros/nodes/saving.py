"""Where ~/save_model writes."""

from __future__ import annotations

import os
from pathlib import Path

from ..config import Config
from ..errors import InputError
from ..formats.output import check_output, replacing


def save_model(text: str, config: Config, node_name: str) -> Path:
    """Write a fitted file, and return its path. Only another fitted file is replaced."""
    if not config.learn:
        raise InputError("learn is false, so there is nothing to save")
    path = Path(config.node.model_file).expanduser().absolute()
    if not config.node.model_file:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser().absolute()
        home.mkdir(parents=True, exist_ok=True)
        path = home / f"{node_name.strip('/').replace('/', '_')}.yaml"
    if path.suffix not in (".yaml", ".yml"):
        raise InputError(f"{path}: node.model_file must end in .yaml")
    check_output(path)
    if path.exists() and not (path.is_file() and _begins_alike(path, text)):
        raise InputError(f"{path}: this is no learned model, so it is kept; set node.model_file")
    with replacing(path) as staged:
        staged.write_text(text, "utf-8")
    return path


def _begins_alike(path: Path, text: str) -> bool:
    heading = text.partition("\n")[0].encode()
    with path.open("rb") as file:
        return file.read(len(heading)) == heading
