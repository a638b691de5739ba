"""The options that put the input and the truth into a result bag."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..config import Config
from ..errors import InputError

if TYPE_CHECKING:
    from ..diagnostics.monitor import Monitor
    from ..formats.bags.companions import Companions


def add_companion_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `companions` reads."""
    parser.add_argument(
        "--with-input",
        action="store_true",
        help="a result bag also gets the input and its transforms",
    )
    parser.add_argument("--truth", metavar="FILE", help="a result bag also gets this truth")
    parser.add_argument("--truth-topic", metavar="TOPIC", help="its topic, in that bag or in INPUT")


def companions(args: argparse.Namespace, config: Config, monitor: Monitor) -> Companions | None:
    """Check the request before any work is done, and read the truth."""
    from ..formats.bags.companions import Companions
    from ..formats.kinds import Kind, is_stream, output_kind
    from ..formats.output import check_output
    from .scoring import read_truth

    if not (args.with_input or args.truth or args.truth_topic):
        return None
    recording = Path(args.input)
    if output_kind(Path(args.output)) is not Kind.BAG:
        raise InputError(f"{args.output}: only a bag can hold the input or the truth as well")
    if args.with_input and is_stream(recording):
        raise InputError(f"{recording}: --with-input reads the input again, so it needs a file")
    check_output(args.output, filter(None, [args.truth]))
    truth = read_truth(args, recording, config, monitor)
    return Companions(recording if args.with_input else None, truth, monitor)
