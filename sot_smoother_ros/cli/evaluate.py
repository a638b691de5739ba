"""sot-smoother evaluate, and the options of every command that scores."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..evaluation.metric_settings import DECLARED, MetricSettings
from .console import report_losses, reporting_monitor
from .options import add_config_options, load_config

if TYPE_CHECKING:
    from ..evaluation.scores import Scores


def register(subparsers: Any) -> None:
    summary = "score trajectories against the truth: GOSPA, trajectory GOSPA and HOTA"
    parser = subparsers.add_parser("evaluate", help=summary, description=summary)
    parser.add_argument("truth", metavar="TRUTH", help="CSV, JSON Lines or a bag")
    parser.add_argument("estimate", metavar="ESTIMATE", help="likewise; --topic names its topic")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--over-time", metavar="FILE.csv", help="also write each frame's errors")
    add_scoring_options(parser)
    add_config_options(parser)
    parser.set_defaults(run=run)


def add_scoring_options(parser: argparse.ArgumentParser) -> None:
    """Add --truth-topic and the options that `metric_settings` reads."""
    parser.add_argument("--truth-topic", metavar="TOPIC", help="the truth's topic in a bag")
    for (key, declared), letter in zip(DECLARED.items(), "CPGRS", strict=True):
        option = "--" + key.replace("_", "-")
        parser.add_argument(option, type=float, metavar=letter, help=declared.description)


def metric_settings(args: argparse.Namespace) -> MetricSettings:
    given = {key: getattr(args, key) for key in DECLARED}
    return MetricSettings(**{key: value for key, value in given.items() if value is not None})


def run(args: argparse.Namespace) -> None:
    from ..evaluation.scores import score
    from ..formats import read_trajectories
    from ..formats.output import check_output

    config, settings, monitor = load_config(args), metric_settings(args), reporting_monitor()
    if args.over_time:
        check_output(args.over_time, filter(None, (args.truth, args.estimate, args.config)))
    truth, estimate = (
        read_trajectories(path, topic=topic, config=config, monitor=monitor)
        for path, topic in ((args.truth, args.truth_topic), (args.estimate, config.input.topic))
    )
    report_losses(monitor)
    scores = score(truth, estimate, settings)
    totals = scores.to_dict()
    if args.over_time:
        _write_over_time(Path(args.over_time), scores)
    print(json.dumps(totals) if args.json else _table(totals))


def _table(totals: dict[str, Any]) -> str:
    lines = []
    for title, key in (
        ("GOSPA", "gospa"),
        ("Trajectory GOSPA", "trajectory_gospa"),
        ("HOTA", "hota"),
    ):
        parts = ", ".join(f"{name} {part:.2f}" for name, part in totals[f"{key}_parts"].items())
        lines.append(f"{title:<17}{totals[key]:>10.2f}   {parts}")
    lines += [
        f"{'Id switches':<17}{totals['id_switches']:>7}",
        "",
        "Cut-off {cutoff:g} m, order {order:g}, switch penalty {switch_penalty:g}; GOSPA's parts"
        " add up to its power {order:g}. HOTA matches within {match_radius:g} m.".format(**totals),
        f"{totals['frames']:,} frames. {totals['note']}",
    ]
    return "\n".join(lines)


def _write_over_time(path: Path, scores: Scores) -> None:
    from ..formats.csv.columns import format_cells, format_rows, format_times, header_line
    from ..formats.output import replacing

    columns = {"id_switches": scores.hota.switches_over_time}
    for name, metric in (("gospa", scores.gospa), ("trajectory_gospa", scores.trajectory_gospa)):
        columns[name] = metric.per_frame
        columns |= {f"{name}_{part}": costs for part, costs in metric.over_time.items()}
    del columns["gospa_switches"]
    rows = format_rows([format_times(scores.stamps), *map(format_cells, columns.values())])
    with replacing(path) as staged:
        staged.write_text(header_line(["time", *columns]) + rows, "utf-8")
