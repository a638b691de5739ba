"""sot-smoother fit."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .console import report_losses, reporting_monitor, say, with_progress
from .options import add_config_options, load_config

if TYPE_CHECKING:
    from ..data.frames import Frame


def register(subparsers: Any) -> None:
    summary = "learn a parameter file from recordings, without truth"
    parser = subparsers.add_parser("fit", help=summary, description=summary)
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="anything that smooth reads")
    parser.add_argument("-o", "--output", required=True, metavar="FILE.yaml", help="the result")
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..formats.output import check_output, replacing
    from ..formats.reading import Source
    from ..learning.fitted_file import fitted_file, undetermined
    from ..pipeline.fitting import fit

    config, monitor = load_config(args), reporting_monitor()
    if not args.output.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{args.output}: a parameter file's name ends in .yaml")
    if not config.learn:
        raise InputError("learn is false, so there is nothing to fit; add --set learn=true")
    check_output(args.output, [*args.inputs, *filter(None, [args.config])])

    def frames_of(path: str) -> Iterator[Frame]:
        with Source(path, config, monitor) as source:
            yield from with_progress(source.frames(), source)

    with replacing(args.output) as staged:
        used, parameters = fit(map(frames_of, args.inputs), config, monitor)
        staged.write_text(fitted_file(used, parameters), encoding="utf-8")
    report_losses(monitor)
    say(f"learned from {parameters.weight:.0f} detections of objects")
    for text in undetermined(used, parameters):
        say(f"not determined: {text}")
