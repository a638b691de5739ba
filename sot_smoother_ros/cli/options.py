"""The options that commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..config import Config, declaration
from ..config.parameter_file import command_warnings, parse_value
from ..errors import InputError
from .console import say


def add_config_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `load_config` reads."""
    parser.add_argument("--config", metavar="FILE", help="a ROS parameter file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set one parameter, such as input.gaps=empty; may be repeated",
    )
    parser.add_argument("--topic", help="the topic to read from a bag (input.topic)")
    parser.add_argument(
        "--fixed-frame", metavar="FRAME", help="the frame to track in, such as map (fixed_frame)"
    )


def load_config(args: argparse.Namespace) -> Config:
    """Return the defaults, changed by the file, then by --set, then by the named options."""
    changes = dict(map(parse_setting, args.set))
    named = {"input.topic": args.topic, "fixed_frame": args.fixed_frame}
    changes |= {key: value for key, value in named.items() if value is not None}
    config = Config.load(args.config, **changes)
    if args.config and Path(args.config).is_file():  # a pipe is read only once
        for text in command_warnings(args.config, Config().to_dict()):
            say(f"warning: {text}")
    return config


def parse_setting(text: str) -> tuple[str, Any]:
    """Read the KEY=VALUE of one --set."""
    key, equals, written = (part.strip() for part in text.partition("="))
    key = key.removesuffix(":")  # ROS's own key:=value
    if not (equals and key):
        raise InputError(f"--set takes KEY=VALUE, such as particles=200, not {text!r}")
    value = parse_value(written)
    wants_text = isinstance(getattr(declaration(key), "default", None), str)
    return key, written if wants_text and not isinstance(value, str) else value
